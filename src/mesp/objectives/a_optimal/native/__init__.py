"""The compiled twins of the cuts in `a_optimal.bounds`."""
