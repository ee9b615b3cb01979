"""Processes, Dask clusters and deadlines."""
