"""Communities: invasion graphs, niche and fitness differences, and random assembly."""
