"""What results have in common: their types, words, provenance and files."""
