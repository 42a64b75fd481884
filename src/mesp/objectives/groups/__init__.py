"""Groups, errors of sensors and a free size, for the objectives that take them."""
