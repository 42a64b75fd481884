"""Power networks, and the PMUs on them."""
