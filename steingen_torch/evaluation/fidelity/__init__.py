"""Compare samples with the observed graph, and say what that shows."""
