"""From cells to readings, sites or a matrix."""
