"""Covariance matrices: checked as given, estimated from readings, or modelled."""
