"""This package is the `mrfmc` command: it reads the arguments, and prints the results."""
