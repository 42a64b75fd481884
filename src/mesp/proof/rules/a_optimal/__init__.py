"""The checker's rules for the A-optimal objective."""
