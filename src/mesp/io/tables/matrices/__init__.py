"""Matrices that a file holds as such."""
