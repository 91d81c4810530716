"""What one cell can say: numbers, units, stamps and zones."""
