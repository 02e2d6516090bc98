"""Try to refute what was derived, by means that do not depend on it."""
