"""The exact results about one model, gathered behind `derive`."""
