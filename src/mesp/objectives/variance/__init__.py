"""The share of the targets' variance that a choice explains."""
