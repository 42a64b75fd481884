"""The checker's rules for the variance explained."""
