"""This package turns rows of results into text and figures. A task adapts it by subclassing `Presentation`."""
