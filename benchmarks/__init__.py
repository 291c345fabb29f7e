"""Accuracy, speed and memory measurements; docs/benchmarks.md has the results."""
