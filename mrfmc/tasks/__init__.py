"""The tasks, one in each folder. protocol.py says what a task supplies, and registry.py lists them."""
