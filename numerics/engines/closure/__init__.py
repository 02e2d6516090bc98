"""The closed pair equations of an event model."""
