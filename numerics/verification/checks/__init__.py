"""The cross-checks. Each compares a derived or compiled result with a slow twin, at one point."""
