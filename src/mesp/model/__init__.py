"""The problem, its results, and the protocols that the other layers meet."""
