"""The augmentations that the training examples compare, and how each is tuned."""

import statistics
from collections.abc import Callable

from torch import Tensor
from torch_geometric.data import Data
from torch_geometric.utils import dropout_edge

import steingen_torch as sg

STRENGTHS = (0.05, 0.15, 0.4)

# Each takes a graph or a batch, and a strength. None of them sees a label.
AUGMENTATIONS: dict[str, Callable[[Data, float], Tensor]] = {
    "none": lambda data, _: data.edge_index,
    "dropout_edge": lambda data, p: dropout_edge(data.edge_index, p, force_undirected=True)[0],
    "resample_edges": lambda data, sweeps: sg.resample_edges(
        data.edge_index, data.batch, sweeps=sweeps, num_nodes=data.num_nodes
    )[0],
    "rewire_edges": lambda data, p: sg.rewire_edges(
        data.edge_index, p, data.batch, num_nodes=data.num_nodes
    ),
}


def compare(train: Callable[[str, float, int], tuple[float, float]], seeds: int) -> None:
    """``train`` gives the validation and the test accuracy. The first picks the strength."""
    for name in AUGMENTATIONS:
        scores = []
        for seed in range(seeds):
            runs = [train(name, each, seed) for each in ((0,) if name == "none" else STRENGTHS)]
            scores.append(100 * max(runs, key=lambda run: run[0])[1])
        spread = statistics.pstdev(scores)
        print(f"{name:16} {statistics.mean(scores):.1f} +/- {spread:.1f}", flush=True)
