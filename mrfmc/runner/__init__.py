"""Jobs to threads."""
