"""Estimating a covariance from readings with gaps."""
