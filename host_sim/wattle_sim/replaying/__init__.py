"""Running the firmware core over interval data, on CPython or on MicroPython."""
