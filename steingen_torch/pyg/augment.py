"""A few SteinGen steps on every graph of a PyG batch, as a function of ``edge_index``."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from steingen_torch.engines.dispatch import run_chains
from steingen_torch.engines.rules import Chains, LiveTable
from steingen_torch.engines.stream import chain_keys, resolve_seed
from steingen_torch.errors import SteinGenError, check_number
from steingen_torch.graphs.edge_lists import EdgeLists, offsets_of
from steingen_torch.graphs.groups import group_numbers
from steingen_torch.graphs.keys import Statistics
from steingen_torch.graphs.limits import check_pair_vertices
from steingen_torch.pyg import fused_splice, splice
from steingen_torch.pyg.splice import Unbatched

__all__ = ["boundaries", "check_sweeps", "resample", "resample_edges", "unbatch", "vertex_groups"]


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


def boundaries(batch: Tensor | None, num_nodes: int) -> Tensor:
    """PyG's ``ptr``, from its ``batch`` or for a single graph."""
    if batch is None:
        return torch.tensor([0, num_nodes])
    if (batch.diff(prepend=batch.new_zeros(1)) < 0).any():
        raise SteinGenError("batch must be in rising order, as PyG's loaders make it")
    return offsets_of(torch.bincount(batch, minlength=1))


def unbatch(edge_index: Tensor, ptr: Tensor) -> Unbatched:
    if not isinstance(edge_index, Tensor) or edge_index.dim() != 2 or len(edge_index) != 2:
        raise SteinGenError(
            "an edge_index of shape [2, E] is needed; apply this before ToSparseTensor"
        )
    if edge_index.is_floating_point():
        raise SteinGenError(f"edge_index must hold integers, not {edge_index.dtype}")
    if hasattr(edge_index, "as_tensor"):  # an EdgeIndex, whose cached sort order would go stale
        edge_index = edge_index.as_tensor()
    if edge_index.numel():
        lowest, highest = edge_index.aminmax()
        if lowest < 0 or highest >= ptr[-1]:
            raise SteinGenError(
                f"edge_index names a vertex outside the {int(ptr[-1])} that there are"
            )
    check_pair_vertices(int(ptr.diff().max()), "rewire_edges")
    return (fused_splice if edge_index.is_cpu else splice).split(
        edge_index, ptr.long().contiguous()
    )


def resample(
    old: Unbatched,
    rules: Mapping[LiveTable, Sequence[int]],
    sweeps: float,
    groups: Tensor | None,
    seed: int | None,
) -> tuple[Tensor, Tensor]:
    """Run each rule on its own graphs. Returns what :func:`resample_edges` does."""
    sizes, device = old.graphs.sizes, old.ptr.device
    steps = ((sizes * (sizes - 1) // 2).double() * sweeps - 1e-9).ceil().long()
    numbers = torch.arange(len(sizes), device=device)
    chains = Chains(
        old.graphs, numbers, chain_keys(resolve_seed(seed), numbers), steps[:, None], groups
    )
    if len(rules) == 1:
        new = run_chains(next(iter(rules)), chains, device)
    else:
        parts = [
            run_chains(rule, chains[numbers[list(members)]], device)
            for rule, members in rules.items()
        ]
        order = torch.tensor([number for members in rules.values() for number in members]).argsort()
        new = EdgeLists.concatenate(parts)[order]
    return (fused_splice if device.type == "cpu" else splice).splice(old, new)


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
    if batch is None and num_nodes is None:
        highest = int(edge_index.max()) if edge_index.numel() else -1
        num_nodes = highest + 1 if groups is None else len(groups)
    old = unbatch(edge_index, boundaries(batch, num_nodes or 0).to(device))
    return resample(
        old,
        {rule: range(len(old.graphs))},
        sweeps,
        vertex_groups(groups, int(old.ptr[-1]), device),
        seed,
    )
