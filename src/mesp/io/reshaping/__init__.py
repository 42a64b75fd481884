"""Making one table of several, and of layouts that are neither wide nor long."""
