"""The runners execute jobs on threads or on a Dask cluster, and save their checkpoints."""
