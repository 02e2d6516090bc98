"""Events in space: neighbourhood densities, ecological pressure and pair equations."""
