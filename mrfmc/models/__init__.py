"""The models, one in each module or folder. protocol.py says what a model supplies, and registry.py lists them."""
