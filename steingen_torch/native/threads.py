"""Run kernels on the threads that torch may use, and stay open to Ctrl-C.

numba's own ``parallel=True`` would kill DataLoader workers that are forked afterwards. Plain
threads that end with the call leave nothing behind.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np
import torch

__all__ = ["DONE", "STOP", "run_tasks", "split_evenly"]

STOP, DONE = 0, 1  # the slots of a task's control array
_Result = TypeVar("_Result")
_WORTH_A_THREAD = 2**19  # steps; fewer take a few milliseconds


def split_evenly(count: int, work: float, most: int) -> list[slice]:
    """Slices of at most ``most`` items, and enough of them to keep every thread busy."""
    pieces = min(16 * torch.get_num_threads(), int(work // _WORTH_A_THREAD) + 1)
    size = max(min(-(-count // pieces), most), 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def run_tasks(
    tasks: Sequence[Callable[[np.ndarray], _Result]],
    work: float,
    report: Callable[[int], object] = lambda done: None,
) -> list[_Result]:
    """Call each task with a control array, which it polls at STOP and counts its work in."""
    controls = np.zeros((len(tasks), 16), dtype=np.int64)  # a cache line apart
    if work < _WORTH_A_THREAD:
        results = [task(control) for task, control in zip(tasks, controls, strict=True)]
        report(int(controls[:, DONE].sum()))
        return results
    pool = ThreadPoolExecutor(torch.get_num_threads())
    try:
        futures = [pool.submit(*call) for call in zip(tasks, controls, strict=True)]
        pending, reported = set(futures), 0
        while pending:
            finished, pending = wait(pending, timeout=0.1, return_when=FIRST_EXCEPTION)
            for future in finished:
                future.result()
            done = int(controls[:, DONE].sum())
            report(done - reported)
            reported = done
        return [future.result() for future in futures]
    finally:
        controls[:, STOP] = 1
        pool.shutdown(cancel_futures=True)
