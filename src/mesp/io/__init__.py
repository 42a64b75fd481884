"""From files, tables, sites and power grids to a covariance matrix."""
