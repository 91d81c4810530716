"""Energy meters that keep their own totals, read over Modbus RTU. docs/energy-sources.md has the rules."""
