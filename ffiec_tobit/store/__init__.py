"""Partitioned Parquet tables with a manifest, atomic commits and a writer's lock."""
