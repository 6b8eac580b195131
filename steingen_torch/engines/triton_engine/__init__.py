"""Fused CUDA kernels, held to the torch engine by tests and on first use."""
