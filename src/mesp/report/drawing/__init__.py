"""Plots and maps, drawn with Matplotlib."""
