"""The numba kernels, for each way of finding q."""
