"""Text files: their encodings, their cells and numbers, and where the header of a table ends."""
