"""`task: bounds` bounds a mean by an upper and a lower chain, following Møller and Mengersen (2007)."""
