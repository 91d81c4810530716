"""From bytes to rows of cells: zips, sheets and delimited text."""
