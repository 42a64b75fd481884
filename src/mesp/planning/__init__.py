"""Planning a network: rules from a table of sites, and what a choice buys."""
