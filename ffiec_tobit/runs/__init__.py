"""The grid of categories, windows and models on Dask, and its result tables."""
