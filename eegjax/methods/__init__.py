"""Ways to learn from a candidate mask, each a few pure functions over its label state."""
