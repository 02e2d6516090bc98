"""What every layer uses: array types, tolerances, random streams, estimates and files."""
