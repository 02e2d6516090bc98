"""What space does to an event model: pressure, invasion and mechanisms."""
