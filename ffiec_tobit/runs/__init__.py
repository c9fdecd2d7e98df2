"""Run a grid of fits: plan them, key them, and send those that are missing to a cluster."""
