"""Turns a YAML file into validated cells, with errors that name the file and the line."""
