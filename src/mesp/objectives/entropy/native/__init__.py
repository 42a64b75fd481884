"""Entropy's compiled twins of the NumPy bounds, its enumeration and its swaps."""
