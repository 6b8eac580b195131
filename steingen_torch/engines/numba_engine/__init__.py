"""Fused CPU kernels, held to the torch engine by tests."""
