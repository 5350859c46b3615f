"""YAML to a validated, frozen experiment, with errors that name file and line."""
