"""The torch engine of the Glauber rules. ``torch_chains/`` has the step of each."""

import torch

from steingen_torch.engines.glauber.torch_chains.anchored import AnchoredChains
from steingen_torch.engines.glauber.torch_chains.recounting import RecountingChains
from steingen_torch.engines.glauber.torch_chains.state import Start
from steingen_torch.engines.glauber.torch_chains.table import FixedChains, LiveChains
from steingen_torch.engines.rules import (
    AnchoredRule,
    Chains,
    FixedTable,
    LiveTable,
    RecountedTable,
    Rule,
)
from steingen_torch.engines.runtime.batches import DenseState, padded
from steingen_torch.graphs.edge_lists import offsets_of
from steingen_torch.graphs.key_table import bytes_to_count

__all__ = ["bytes_per_chain", "start"]

_CHAINS_OF: dict[type, type] = {
    LiveTable: LiveChains,
    FixedTable: FixedChains,
    RecountedTable: RecountingChains,
    AnchoredRule: AnchoredChains,
}


def start(rule: Rule, chains: Chains) -> DenseState:
    n, groups = int(chains.sizes.max()), None
    used, slots = torch.unique(chains.start_of, return_inverse=True)
    if chains.groups is not None:
        groups = padded(chains.groups, offsets_of(chains.starts.sizes), chains.start_of, n)
    adjacency = chains.starts[used].adjacency(n)[slots]
    return _CHAINS_OF[type(rule)](
        rule, Start(adjacency, chains.sizes, chains.keys.contiguous(), groups)
    )


def bytes_per_chain(rule: Rule, chains: Chains, num_nodes: int) -> int:
    """At the peak, which is while the first table is counted."""
    if isinstance(rule, RecountedTable):
        pooled = 8 * rule.pooled.keys.nbytes if rule.pooled else 0
        return bytes_to_count(rule.statistics, num_nodes) + pooled + 4096
    per_entry = 16
    if isinstance(rule, LiveTable):
        per_entry += 32 + 16 * (1 + (chains.groups is not None)) * (2 if rule.every == 1 else 4)
    return per_entry * num_nodes**2 + 4096
