"""Models that change in time: means over a period, and the response to weak forcing."""
