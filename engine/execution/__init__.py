"""Where batches run: on threads, or on a Dask cluster."""
