"""Fields: NetCDF files, xarray objects and arrays of shape (time, …), as readings of cells."""
