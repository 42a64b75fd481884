"""Plots, the HTML page and the paper's figures."""
