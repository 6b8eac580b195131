"""gKSS and AgraSSt, and their graph kernels."""

# Released pickles of a test's result look for this class here.
from steingen_torch.evaluation.stein.statistic import Design

__all__ = ["Design"]
