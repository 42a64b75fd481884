"""Sparse principal components: the largest eigenvalue of C[S,S]."""
