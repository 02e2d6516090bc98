"""An invasion rate split into mechanisms of coexistence."""
