"""Graph kernels, Stein tests, metrics and reports."""
