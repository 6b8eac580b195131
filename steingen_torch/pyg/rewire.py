"""Move some edges of a PyG batch by a conserving move, as a function of ``edge_index``."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from steingen_torch.engines.conserving import ConservingRule
from steingen_torch.engines.dispatch import run_chains
from steingen_torch.engines.rules import Chains
from steingen_torch.engines.stream import chain_keys, resolve_seed
from steingen_torch.engines.swap.rule import MIXED, NEAR, SwapRule
from steingen_torch.engines.swap.slots import lay_out
from steingen_torch.errors import SteinGenError, check_number
from steingen_torch.generators.conserving.keep import checked_keep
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
    kinds_in,
)
from steingen_torch.pyg.augment.columns import Columns, pair_up

__all__ = ["Arcs", "check_keep", "rewire", "rewire_edges"]

_WALKS = {"degrees": MIXED, "components": NEAR}
_SHIFT_EFFORT, _SWAP_EFFORT = 12, 32  # a graph's steps, for each edge that it is to move
_SPARE_STEPS = 2**13  # a call's swaps may always take these, which cost about as much as the call
_FEW_LABELS = 64


class Arcs(NamedTuple):
    """The checked columns of a batch, and on the CPU what restricts their moves."""

    edge_index: Tensor
    ptr: Tensor
    groups: Tensor | None
    forbidden: Tensor | None
    kinds: Sequence[tuple[int, Tensor]]  # for the swap: a column, and labels from that one on
    mirrored_from: int | None = None  # as in pair_up


def check_keep(keep: Any, edge_groups: Any) -> str | None:
    names = checked_keep(keep, _WALKS)
    if names is None and edge_groups is not None:
        raise SteinGenError("edge_groups needs keep, such as keep='degrees'")
    return names[0] if names else None


def _numbered(labels: Tensor) -> Tensor:
    """The labels as small numbers, since the engine keeps a table with a row for each."""
    values = labels.numpy()
    if values.min(initial=0) >= 0 and values.max(initial=0) < _FEW_LABELS:
        return labels
    return torch.from_numpy(np.unique(values, return_inverse=True)[1])


def _by_graph(pairs: Tensor, ptr: Tensor) -> EdgeLists:
    """A pair across two graphs, or within one vertex, is never a candidate anyway."""
    owners = torch.searchsorted(ptr, pairs.contiguous(), right=True) - 1
    return pair_up(pairs[:, owners[0] == owners[1]], ptr).graphs


def _swap_quotas(p: float, edges: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Even numbers of edges, at which p times ``edges`` move on average.

    A swap moves two. But once some have moved, it may count for one, and a chain that took an odd
    number of such swaps overshoots by an edge. That has about the chance ``odd * (1 - p)``.
    """
    odd = (1 - np.exp(-p * np.maximum(p * edges - 2, 0))) / 2
    return 2 * ((p * edges - odd * (1 - p)) / 2 + uniform).astype(np.int64)


def _kinds_of_ends(arcs: Arcs, columns: Columns, groups: Tensor | None) -> list[Tensor]:
    kinds = [columns.of_ends(_numbered(labels).numpy(), first) for first, labels in arcs.kinds]
    if groups is not None:  # as kinds, so that both ends of a column stay in their groups
        kinds += map(columns.of_ends, groups.numpy()[columns.edge_index])
    return kinds if columns.roles is None else [*kinds, columns.roles]


def rewire(arcs: Arcs, p: float, keep: str | None, seed: int | None) -> Tensor:
    """The work of :func:`rewire_edges`. It is always done on the CPU."""
    edge_index, ptr = arcs.edge_index, arcs.ptr.cpu()
    columns = pair_up(checked_edges(edge_index.cpu(), int(ptr[-1])), ptr, arcs.mirrored_from)
    graphs, seed = columns.graphs, resolve_seed(seed)
    if len(graphs.pairs) == 0:
        return edge_index.clone()
    check_edges(len(graphs.pairs))
    numbers = torch.arange(len(graphs), device=CPU)
    keys, edges = chain_keys(seed, numbers), graphs.edge_counts.numpy()
    uniform = (keys.numpy() & 0xFFFF) / 2**16  # rounds quotas, so that they are right on average
    groups = None if arcs.groups is None else _numbered(arcs.groups)
    forbidden = None if arcs.forbidden is None else _by_graph(arcs.forbidden, ptr)
    if keep is None:
        quotas, effort = torch.from_numpy((p * edges + uniform).astype(np.int64)), _SHIFT_EFFORT
        rule = ConservingRule(
            roles=columns.roles, fixed=columns.repeated, forbidden=forbidden, quotas=quotas
        )
    else:
        quotas = torch.from_numpy(_swap_quotas(p, edges, uniform))
        effort = max(_SWAP_EFFORT, _SPARE_STEPS // max(int(quotas.sum()), 1))
        slots = lay_out(graphs, None, _kinds_of_ends(arcs, columns, groups), columns.repeated)
        rule = SwapRule(slots=slots, walks=_WALKS[keep], forbidden=forbidden, quotas=quotas)
    moved = run_chains(rule, Chains(graphs, numbers, keys, effort * quotas[:, None], groups), CPU)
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
    keep: str | Sequence[str] | None = None,
    edge_groups: Any = None,
    num_nodes: int | None = None,
) -> Tensor:
    """Move about a share ``p`` of the edges, keeping degrees and the number of triangles.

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
        keep: ``"degrees"`` keeps each vertex's own degree, in each direction and kind of edge.
            ``"components"`` also keeps the vertices of each component. With ``None``, only the
            distribution of degrees is kept. (default: ``None``)
        edge_groups: With ``keep``, the kinds of edge: a label or a one-hot row for each column.
            (default: ``None``)
        num_nodes: Needed without ``batch`` if the last vertices are isolated. (default: ``None``)

    Example:
        >>> data = sg.read_graph("karate")
        >>> moved = sg.rewire_edges(data.edge_index, 0.2, keep="degrees")
        >>> moved[0].bincount().equal(data.edge_index[0].bincount())
        True
    """
    p, plain = check_number("p", p, 0, 1), checked_edges(edge_index)
    check_batch(batch, "the share of edges is the second argument, as in p={}")
    check_one_numbering(edge_index)
    keep = check_keep(keep, edge_groups)
    if not training or p == 0:
        return edge_index
    ptr = boundaries(batch, num_nodes, plain, groups).cpu()
    total = int(ptr[-1])
    labels = groups_in({}, groups, total, conserving=True)
    kinds = [(0, each) for each in kinds_in({}, edge_groups, plain.shape[1])]
    return rewire(
        Arcs(plain, ptr, labels, forbidden_in({}, forbidden, total), kinds), p, keep, seed
    )
