"""Maps on an explicit coast, whose sites exchange larvae."""
