"""How numba code is compiled, cached and threaded."""
