"""Compiled code for choosing in groups."""
