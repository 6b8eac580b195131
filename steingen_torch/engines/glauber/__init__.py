"""Glauber dynamics: each step draws a pair, and makes it an edge with probability q."""
