"""Rows to files, tables, figures and verdicts."""
