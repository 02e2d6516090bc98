"""Replicate runs at one parameter point."""
