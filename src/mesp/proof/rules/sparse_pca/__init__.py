"""The checker's rules for sparse PCA."""
