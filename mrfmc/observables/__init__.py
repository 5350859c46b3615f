"""The observables that several models share. A model lists those that it has, and may define more of its own."""
