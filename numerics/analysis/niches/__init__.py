"""Niche and fitness differences."""
