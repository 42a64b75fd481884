"""From files, tables and power grids to a covariance matrix."""
