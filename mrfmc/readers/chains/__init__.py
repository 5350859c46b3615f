"""The output of other samplers: its formats, and which of its columns and axes hold the draws."""
