"""What the simulators take and return."""
