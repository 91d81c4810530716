"""The emulated Pico: a MicroPython release in rp2040js, wired to the rig's models of the meter's parts."""
