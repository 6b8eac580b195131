"""Move some edges of a PyG batch by the conserving rule, as a function of ``edge_index``."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from steingen_torch.engines.conserving import ConservingRule
from steingen_torch.engines.dispatch import run_chains
from steingen_torch.engines.rules import Chains
from steingen_torch.engines.stream import chain_keys, resolve_seed
from steingen_torch.errors import check_number
from steingen_torch.graphs.devices import CPU, ignores_default_device
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.limits import check_edges
from steingen_torch.graphs.pairs import check_one_numbering
from steingen_torch.pyg.augment.arguments import (
    boundaries,
    check_batch,
    checked_edges,
    forbidden_in,
    groups_in,
)
from steingen_torch.pyg.augment.columns import pair_up

__all__ = ["rewire", "rewire_edges"]

_STEPS_PER_MOVE = 12  # the most effort that a graph gets, for each edge that it is to move
_FEW_LABELS = 64


def _numbered(labels: Tensor) -> Tensor:
    """The labels as small numbers, since the engine keeps a table with a row for each."""
    lowest, highest = labels.aminmax() if len(labels) else (0, 0)
    if lowest >= 0 and highest < _FEW_LABELS:
        return labels
    return torch.from_numpy(np.unique(labels.numpy(), return_inverse=True)[1])


def _by_graph(pairs: Tensor, ptr: Tensor) -> EdgeLists:
    """A pair across two graphs, or within one vertex, is never a candidate anyway."""
    owners = torch.searchsorted(ptr, pairs.contiguous(), right=True) - 1
    return pair_up(pairs[:, owners[0] == owners[1]], ptr).graphs


def rewire(
    edge_index: Tensor,
    p: float,
    ptr: Tensor,
    groups: Tensor | None,
    forbidden: Tensor | None,
    seed: int | None,
    mirrored_from: int | None = None,
) -> Tensor:
    """The work of :func:`rewire_edges`, on checked arguments. It is always done on the CPU."""
    ptr = ptr.cpu()
    columns = pair_up(checked_edges(edge_index.cpu(), int(ptr[-1])), ptr, mirrored_from)
    graphs, seed = columns.graphs, resolve_seed(seed)
    if len(graphs.pairs) == 0:
        return edge_index.clone()
    check_edges(len(graphs.pairs))
    numbers = torch.arange(len(graphs), device=CPU)
    keys = chain_keys(seed, numbers)
    # Rounding at random makes the share right on average, in small graphs too.
    quotas = (p * graphs.edge_counts.numpy() + (keys.numpy() & 0xFFFF) / 2**16).astype(np.int64)
    rule = ConservingRule(
        roles=columns.roles,
        fixed=columns.repeated,
        forbidden=None if forbidden is None else _by_graph(forbidden.cpu(), ptr),
        quotas=torch.from_numpy(quotas),
    )
    steps = torch.from_numpy(_STEPS_PER_MOVE * quotas[:, None])
    labels = None if groups is None else _numbered(groups.cpu())
    moved = run_chains(rule, Chains(graphs, numbers, keys, steps, labels), CPU)
    return columns.following(moved).to(edge_index.device, edge_index.dtype)


@torch.compiler.disable
@ignores_default_device
def rewire_edges(
    edge_index: Tensor,
    p: float = 0.2,
    batch: Tensor | None = None,
    groups: Any = None,
    forbidden: Tensor | None = None,
    seed: int | None = None,
    training: bool = True,
    *,
    num_nodes: int | None = None,
) -> Tensor:
    """Move about a share ``p`` of the edges, keeping degree distributions and triangles.

    Column e of the result is column e of the input, perhaps moved, so whatever belongs to the
    columns stays valid. Self-loops and repeated arcs stay where they are, and direction is kept.
    The effort is bounded, so a graph that resists moves fewer edges.

    Args:
        edge_index: [2, E]. An undirected edge is listed in both directions.
        p: From 0 to 1. (default: 0.2)
        batch: The graph of each vertex, in rising order. (default: one graph)
        groups: A label or a one-hot row for each vertex. Each end of an edge then stays in its
            group, and each group keeps its degree distribution. (default: ``None``)
        forbidden: Pairs [2, k] that no edge moves to, in either direction. (default: ``None``)
        seed: ``None`` draws one from torch's global generator. (default: ``None``)
        training: If ``False``, nothing changes. (default: ``True``)
        num_nodes: Needed without ``batch`` if the last vertices are isolated. (default: ``None``)

    Example:
        >>> data = sg.read_graph("karate")
        >>> sg.rewire_edges(data.edge_index, 0.2).shape == data.edge_index.shape
        True
    """
    p, plain = check_number("p", p, 0, 1), checked_edges(edge_index)
    check_batch(batch, "the share of edges is the second argument, as in p={}")
    check_one_numbering(edge_index)
    if not training or p == 0:
        return edge_index
    ptr = boundaries(batch, num_nodes, plain, groups).cpu()
    total = int(ptr[-1])
    labels = groups_in({}, groups, total, conserving=True)
    return rewire(plain, p, ptr, labels, forbidden_in({}, forbidden, total), seed)
