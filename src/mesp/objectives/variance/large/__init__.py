"""Variance on a covariance that is computed on demand."""
