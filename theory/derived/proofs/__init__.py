"""Questions about all values of the parameters at once, for the solver to decide."""
