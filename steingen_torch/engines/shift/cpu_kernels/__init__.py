"""The numba kernels of the shift, for small graphs and for large ones."""
