"""All that knows Dask: find or start a cluster, and keep its workers fed."""
