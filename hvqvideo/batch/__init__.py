"""Many files, and long files in parallel: on threads, or on a Dask cluster."""
