"""The checker's rules for information about targets."""
