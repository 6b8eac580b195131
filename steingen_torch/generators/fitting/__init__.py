"""How the fitted generators find their parameters."""
