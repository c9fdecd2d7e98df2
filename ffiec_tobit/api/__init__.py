"""The public functions that start a run, and `bank`."""
