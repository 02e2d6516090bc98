"""Phase diagrams, by any engine."""
