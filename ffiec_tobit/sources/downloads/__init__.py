"""HTTP, and the agencies' protocols. What to keep and where is decided in store/fetching.py."""
