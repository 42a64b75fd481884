"""The compiled twins of the tests in `sparse_pca.bounds`."""
