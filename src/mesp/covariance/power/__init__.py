"""Data fusion, and the gain matrix of a power grid."""
