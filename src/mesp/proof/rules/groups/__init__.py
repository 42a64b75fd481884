"""Groups, errors of sensors and a free size, as the checker works them out."""
