"""Proofs and checkpoints, as a search writes them."""
