"""Building blocks that every numba kernel may call."""
