"""The exact WL gKSS at n = 50, against the quadratic form over GraKeL's Gram matrix."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from torch import Tensor

from steingen_torch.benchmarks.measure import Row, Settings, Tables, race, threads
from steingen_torch.benchmarks.workloads import e2st
from steingen_torch.evaluation.stein.statistic import gkss
from steingen_torch.generators.ergm import ERGM

__all__ = ["run"]


def _by_gram_matrix(adjacency: Tensor, model: ERGM) -> float:
    import grakel

    x, n = adjacency.numpy(), len(adjacency)
    first, second = np.triu_indices(n, 1)
    weights = np.abs(x - model.edge_probabilities(adjacency)[0].numpy())[first, second] / len(first)
    graphs = np.repeat(x[None], len(first) + 1, axis=0).astype(int)
    flips = np.arange(len(first))
    graphs[flips, first, second] = graphs[flips, second, first] = ~x[first, second]
    labels = dict.fromkeys(range(n), 0)
    gram = grakel.WeisfeilerLehman(n_iter=3).fit_transform(
        [grakel.Graph(g, node_labels=labels) for g in graphs]
    )
    signed = np.append(weights, -weights.sum())
    return float(signed @ gram @ signed)


def run(settings: Settings) -> Tables:
    model, _ = e2st(12 if settings.quick else 50)
    graphs = model.sample(settings.scaled(200), seed=0, device="cpu")
    calls: dict[str, Callable[[], object]] = {"steingen_torch": lambda: gkss(graphs, model)}
    if find_spec("grakel"):
        calls["GraKeL"] = lambda: _by_gram_matrix(graphs[0], model)
    with threads(1):
        seconds = race(calls, settings.scaled(7))
    own = seconds["steingen_torch"] / len(graphs)
    rows: list[Row] = [{"by": "steingen_torch", "ms_per_graph": 1000 * own}]
    if "GraKeL" in seconds:
        error = abs(float(gkss(graphs[0], model)) / _by_gram_matrix(graphs[0], model) - 1)
        rows[0] |= {"times_GraKeL": seconds["GraKeL"] / own, "relative_difference": error}
        rows.append({"by": "GraKeL", "ms_per_graph": 1000 * seconds["GraKeL"]})
    yield f"Exact WL gKSS on one core, n = {model.num_nodes}", rows
