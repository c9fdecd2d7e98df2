"""Simulated panels, and simulated files in the agencies' formats."""
