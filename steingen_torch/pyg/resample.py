"""A few SteinGen steps on every graph of a PyG batch, as a function of ``edge_index``."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from steingen_torch.engines.dispatch import run_chains
from steingen_torch.engines.rules import Chains, Rule, table_rule
from steingen_torch.engines.stream import chain_keys, resolve_seed
from steingen_torch.errors import check_number
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs
from steingen_torch.graphs.limits import check_pair_vertices
from steingen_torch.graphs.listed_statistics import StatisticsLike, chosen_statistics
from steingen_torch.graphs.pairs import check_one_numbering
from steingen_torch.pyg.augment.arguments import (
    boundaries,
    check_batch,
    checked_edges,
    forbidden_in,
    groups_in,
)
from steingen_torch.pyg.augment.columns import Columns
from steingen_torch.pyg.augment.splice import splice, split

__all__ = ["check_sweeps", "resample", "resample_edges", "unbatch"]


def check_sweeps(sweeps: float) -> float:
    return check_number("sweeps", sweeps, 0, 1e6)


def unbatch(edge_index: Tensor, ptr: Tensor) -> Columns:
    """On the CPU, where a brief run needs no dense matrices and no launches."""
    ptr = ptr.cpu().long().contiguous()
    edge_index = checked_edges(checked_edges(edge_index).cpu(), int(ptr[-1]))
    check_pair_vertices(int(ptr.diff().max()), "rewire_edges")
    return split(edge_index, ptr)


def resample(
    old: Columns,
    rules: Mapping[Rule, Sequence[int]],
    sweeps: float,
    groups: Tensor | None,
    seed: int | None,
    forbidden: Tensor | None = None,
) -> tuple[Tensor, Tensor]:
    """Run each rule on its own graphs. Returns what :func:`resample_edges` does."""
    sizes, device = old.graphs.sizes, old.ptr.device
    steps = (num_pairs(sizes).double() * sweeps - 1e-9).ceil().long()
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
    return splice(old, new, forbidden)


@torch.compiler.disable
@ignores_default_device
def resample_edges(
    edge_index: Tensor,
    batch: Tensor | None = None,
    *,
    sweeps: float = 0.1,
    statistics: StatisticsLike = "E2ST",
    groups: Tensor | None = None,
    forbidden: Tensor | None = None,
    num_nodes: int | None = None,
    seed: int | None = None,
    training: bool = True,
) -> tuple[Tensor, Tensor]:
    """Run SteinGen briefly on each graph of a batch, where ``dropout_edge`` would be called.

    Returns the new ``edge_index`` and ``edge_id``: for each of its columns, the column of the
    input that it was, or -1 for a new edge. Self-loops stay, and input that is sorted by
    source or by destination stays so.

    Args:
        edge_index: Undirected edges, listed in both directions.
        batch: The graph of each vertex, in rising order. (default: one graph)
        sweeps: Steps for each graph, as a multiple of its vertex pairs. (default: 0.1)
        statistics: As for :class:`SteinGen`. (default: ``"E2ST"``)
        groups: A label for each vertex; the edges within groups are then kept in the mean.
            (default: ``None``)
        forbidden: Pairs [2, k] on which any new edge is dropped. (default: ``None``)
        num_nodes: Needed without ``batch`` if the last vertices are isolated. (default: ``None``)
        seed: ``None`` draws one from torch's global generator. (default: ``None``)
        training: If ``False``, nothing changes. (default: ``True``)

    Example:
        >>> data = sg.read_graph("karate")
        >>> edge_index, edge_id = sg.resample_edges(data.edge_index, sweeps=0.1)
    """
    rule, sweeps = table_rule(chosen_statistics(statistics)), check_sweeps(sweeps)
    device = checked_edges(edge_index).device
    check_batch(batch, "to set the strength, write sweeps={}")
    check_one_numbering(edge_index)
    if not training:
        return edge_index, torch.arange(edge_index.shape[1], device=device)
    old = unbatch(edge_index, boundaries(batch, num_nodes, edge_index, groups))
    total = int(old.ptr[-1])
    labels, forbidden = groups_in({}, groups, total), forbidden_in({}, forbidden, total)
    new, edge_id = resample(old, {rule: range(len(old.graphs))}, sweeps, labels, seed, forbidden)
    return new.to(device, edge_index.dtype), edge_id.to(device)
