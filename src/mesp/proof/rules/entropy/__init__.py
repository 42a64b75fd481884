"""The checker's rules for entropy."""
