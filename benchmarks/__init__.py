"""Speed, as ratios to fair baselines. Run `python -m benchmarks`."""
