"""A stored dataset in the formats of other programs."""
