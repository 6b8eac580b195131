"""The numba kernel of the swap, and the graph that it works on."""
