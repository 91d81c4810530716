"""The virtual meter's front panel, in a browser."""
