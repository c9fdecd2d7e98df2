"""Forecast US banks' loan charge-off rates with dynamic panel Tobit models."""
