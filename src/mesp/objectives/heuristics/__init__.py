"""Good choices without proof."""
