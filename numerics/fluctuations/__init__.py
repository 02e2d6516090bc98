"""Models with random variables: their laws, invasion rates and outcomes."""
