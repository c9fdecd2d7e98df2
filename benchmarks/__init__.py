"""Timings and long studies, each run as `python -m benchmarks.NAME`. See docs/results."""
