"""Signs that a meter has been opened or bypassed."""
