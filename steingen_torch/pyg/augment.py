"""A few SteinGen steps on every graph of a PyG batch, as a function of ``edge_index``."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor

from steingen_torch.engines.dispatch import run_chains
from steingen_torch.engines.rules import Chains, LiveTable
from steingen_torch.engines.stream import chain_keys, resolve_seed
from steingen_torch.errors import SteinGenError, check_number
from steingen_torch.graphs.edge_lists import EdgeLists, offsets_of
from steingen_torch.graphs.keys import Statistics, group_numbers
from steingen_torch.graphs.limits import check_vertices

__all__ = ["Unbatched", "check_sweeps", "resample", "resample_edges", "unbatch", "vertex_groups"]


class Unbatched(NamedTuple):
    """The simple graphs in an ``edge_index``. An arc's code is ``row * vertices + column``."""

    edge_index: Tensor
    ptr: Tensor
    vertices: int
    graphs: EdgeLists
    edge_codes: Tensor  # of the edges in `graphs`
    edge_of: Tensor  # the edge of each column; one past the last for a self-loop
    was_sorted: bool


def check_sweeps(sweeps: float) -> float:
    return check_number("sweeps", sweeps, 0, 1e6)


def vertex_groups(labels: Any, num_nodes: int, device: torch.device) -> Tensor | None:
    if labels is None:
        return None
    if (
        isinstance(labels, Tensor)
        and labels.shape == (num_nodes,)
        and not labels.is_floating_point()
    ):
        return labels.to(device, torch.long)
    return group_numbers(labels, num_nodes).to(device)


def _find(sorted_codes: Tensor, wanted: Tensor) -> tuple[Tensor, Tensor]:
    """Where each wanted code would stand, and whether it does."""
    places = torch.searchsorted(sorted_codes, wanted)
    return places, torch.cat([sorted_codes, wanted.new_tensor([-1])])[places] == wanted


def unbatch(edge_index: Tensor, ptr: Tensor) -> Unbatched:
    if not isinstance(edge_index, Tensor) or edge_index.dim() != 2 or len(edge_index) != 2:
        raise SteinGenError(
            "an edge_index of shape [2, E] is needed; apply this before ToSparseTensor"
        )
    if edge_index.is_floating_point():
        raise SteinGenError(f"edge_index must hold integers, not {edge_index.dtype}")
    if hasattr(edge_index, "as_tensor"):  # an EdgeIndex, whose cached sort order would go stale
        edge_index = edge_index.as_tensor()
    (row, column), vertices, sizes = edge_index.long(), int(ptr[-1]), ptr.diff()
    if len(row) and not 0 <= edge_index.min() <= edge_index.max() < vertices:
        raise SteinGenError(f"edge_index names a vertex outside the {vertices} that there are")
    check_vertices(int(sizes.max()))
    codes = row * vertices + column
    was_sorted = bool((codes.diff() >= 0).all())
    upward = codes[row < column]
    edge_codes = upward.unique_consecutive() if was_sorted else upward.unique()
    edge_of, found = _find(edge_codes, torch.minimum(codes, column * vertices + row))
    edge_of = torch.where(row == column, len(edge_codes), edge_of)
    downward = torch.zeros(len(edge_codes) + 1, dtype=torch.bool, device=row.device)
    downward.index_fill_(0, edge_of[row > column], True)
    if not ((found | (row == column)).all() and downward[:-1].all()):
        raise SteinGenError(
            "the graph is directed: some edges lack their reverse. SteinGen models undirected "
            "graphs, so apply torch_geometric.transforms.ToUndirected() first"
        )
    offsets = torch.searchsorted(edge_codes, ptr * vertices)
    owners = torch.repeat_interleave(offsets.diff())
    first = edge_codes // max(vertices, 1)
    pairs = torch.stack([first, edge_codes - first * vertices], dim=1) - ptr[owners, None]
    if (pairs[:, 1] >= sizes[owners]).any():
        raise SteinGenError("an edge joins two different graphs of the batch")
    graphs = EdgeLists(sizes, offsets, pairs.int())
    return Unbatched(edge_index, ptr, vertices, graphs, edge_codes, edge_of, was_sorted)


def resample(
    old: Unbatched,
    rules: Mapping[LiveTable, Tensor],
    sweeps: float,
    groups: Tensor | None,
    seed: int | None,
) -> tuple[Tensor, Tensor]:
    """Run each rule on its own graphs. Returns what :func:`resample_edges` does."""
    sizes, device, vertices = old.graphs.sizes, old.ptr.device, old.vertices
    steps = ((sizes * (sizes - 1) // 2).double() * sweeps - 1e-9).ceil().long()
    numbers = torch.arange(len(sizes), device=device)
    chains = Chains(
        old.graphs, numbers, chain_keys(resolve_seed(seed), numbers), steps[:, None], groups
    )
    parts = [run_chains(rule, chains[members], device) for rule, members in rules.items()]
    new = (
        parts[0]
        if len(parts) == 1
        else EdgeLists.concatenate(parts)[torch.cat([*rules.values()]).argsort()]
    )

    pairs = new.pairs + old.ptr[new.owners, None]
    places, survived = _find(old.edge_codes, pairs[:, 0] * vertices + pairs[:, 1])
    kept = torch.zeros(len(old.edge_codes) + 1, dtype=torch.bool, device=device)
    kept.index_fill_(0, places[survived], True)[-1] = True
    edge_id, added = kept[old.edge_of].nonzero()[:, 0], pairs[~survived].T
    edge_index = torch.cat([old.edge_index.index_select(1, edge_id), added, added.flip(0)], dim=1)
    edge_id = torch.cat([edge_id, edge_id.new_full((2 * added.shape[1],), -1)])
    if old.was_sorted:
        order = _merge_order(
            edge_index[0] * vertices + edge_index[1], len(edge_id) - 2 * added.shape[1]
        )
    else:
        order = torch.bucketize(edge_index[0], old.ptr, right=True).argsort(stable=True)
    return edge_index.index_select(1, order).to(old.edge_index.dtype), edge_id[order]


def _merge_order(codes: Tensor, already_sorted: int) -> Tensor:
    """``codes.argsort()``, at the cost of sorting only the few codes after the sorted ones."""
    rest, rest_order = codes[already_sorted:].sort()
    counter = torch.arange(len(codes), device=codes.device)
    from_rest = torch.zeros_like(codes, dtype=torch.bool)
    places = torch.searchsorted(codes[:already_sorted], rest) + counter[: len(rest)]
    order = counter - from_rest.index_fill_(0, places, True).cumsum(0)
    return order.index_copy_(0, places, rest_order + already_sorted)


def resample_edges(
    edge_index: Tensor,
    batch: Tensor | None = None,
    *,
    sweeps: float = 0.1,
    statistics: str = "E2ST",
    groups: Tensor | None = None,
    num_nodes: int | None = None,
    seed: int | None = None,
    training: bool = True,
) -> tuple[Tensor, Tensor]:
    """Run SteinGen briefly on each graph of a batch, where ``dropout_edge`` would be called.

    Returns the new ``edge_index`` and ``edge_id``: for each of its columns, the column of the
    input that it was, or -1 for a new edge. Self-loops stay, and sorted input stays sorted.

    Args:
        edge_index: Undirected edges, listed in both directions.
        batch: The graph of each vertex, in rising order. (default: one graph)
        sweeps: Steps for each graph, as a multiple of its vertex pairs. (default: 0.1)
        statistics: ``"E"``, ``"E2S"``, ``"ET"`` or ``"E2ST"``. (default: ``"E2ST"``)
        groups: A label for each vertex; the edges within groups are then kept in the mean.
            (default: ``None``)
        num_nodes: Needed without ``batch`` if the last vertices are isolated. (default: ``None``)
        seed: ``None`` draws one from torch's global generator. (default: ``None``)
        training: If ``False``, nothing changes. (default: ``True``)
    """
    rule, sweeps = LiveTable(Statistics.named(statistics)), check_sweeps(sweeps)
    device = edge_index.device
    if not training:
        return edge_index, torch.arange(edge_index.shape[1], device=device)
    if batch is None:
        if num_nodes is None:
            highest = int(edge_index.max()) if edge_index.numel() else -1
            num_nodes = highest + 1 if groups is None else len(groups)
        sizes = torch.tensor([num_nodes], device=device)
    elif (batch.diff(prepend=batch.new_zeros(1)) < 0).any():
        raise SteinGenError("batch must be in rising order, as PyG's loaders make it")
    else:
        sizes = torch.bincount(batch, minlength=1)
    old = unbatch(edge_index, offsets_of(sizes))
    everyone = torch.arange(len(sizes), device=device)
    return resample(
        old, {rule: everyone}, sweeps, vertex_groups(groups, old.vertices, device), seed
    )
