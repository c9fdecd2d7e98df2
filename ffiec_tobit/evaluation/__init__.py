"""Scores, set forecasts and diagnostics for any model's predictive distribution."""
