"""How a dataset lies on disk."""
