"""Share among threads the chains of a rule that moves edges, and never changes their number."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from steingen_torch.engines.rules import Chains, Progress
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.limits import check_fits
from steingen_torch.native.jit import Array
from steingen_torch.native.threads import run_tasks, split_evenly

__all__ = ["Batch", "flat", "run_on_threads"]

_STEP_COST = 2  # in Glauber steps, which is how threads are told of work


class Batch(NamedTuple):
    """The chains that one call of a kernel runs."""

    start_of: Array
    keys: Array
    out_offsets: Array  # where each chain's first record goes
    out: Array  # the vertex at each end of each edge


def flat(tensor: Tensor | None, dtype: type = np.int64) -> np.ndarray:
    if tensor is None:
        return np.empty(0, dtype)
    return np.ascontiguousarray(tensor.numpy(), dtype).ravel()


def run_on_threads(
    chains: Chains,
    run_task: Callable[[Batch, np.ndarray], None],
    bytes_per_thread: int,
    progress: Progress,
    apart: np.ndarray | None = None,
) -> EdgeLists:
    """No task gets both a start that is marked in ``apart`` and one that is not."""
    start_of, keys, records = flat(chains.start_of), flat(chains.keys), chains.checkpoints.shape[1]
    edges = np.diff(flat(chains.starts.offsets))[start_of]
    lengths, threads = 2 * records * edges, min(torch.get_num_threads(), len(chains))
    needed = 4 * int(lengths.sum()) + threads * bytes_per_thread
    check_fits(f"{threads} chains at once", needed, "cpu", "use fewer threads, or batch_size=1")
    out, out_offsets = np.empty(lengths.sum(), np.int32), lengths.cumsum() - lengths
    steps = int(chains.checkpoints.numpy()[start_of, -1].sum())
    work = _STEP_COST * (steps + len(out))
    is_apart = np.zeros(len(chains), bool) if apart is None else apart[start_of]
    tasks = [
        partial(run_task, Batch(start_of[which], keys[which], out_offsets[which], out))
        for members in (np.flatnonzero(is_apart), np.flatnonzero(~is_apart))
        for which in (members[part] for part in split_evenly(len(members), work, len(members)))
    ]
    run_tasks(tasks, work, lambda done: progress(done * len(chains) / max(steps, 1)))
    sizes = flat(chains.starts.sizes)[start_of].repeat(records)
    offsets = np.append(0, edges.repeat(records).cumsum())
    return EdgeLists(*map(torch.from_numpy, (sizes, offsets, out.reshape(-1, 2))))
