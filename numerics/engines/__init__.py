"""The classifiers and the simulators."""
