"""The Triton kernels, for each way of finding q."""
