"""Variance and the A-optimal objective race each other's relaxation.

For an invertible C, the variance that S leaves unexplained is trace (C⁻¹)[U,U]⁻¹, U being the rest.
"""
