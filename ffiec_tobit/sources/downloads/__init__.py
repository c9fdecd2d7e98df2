"""Fetches the agencies' files. What to keep and where is decided in store/refresh.py."""
