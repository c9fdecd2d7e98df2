"""All the code that knows Dask: it finds or starts a cluster, and runs tasks on it."""
