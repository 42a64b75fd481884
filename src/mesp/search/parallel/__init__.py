"""Threads, and Dask clusters."""
