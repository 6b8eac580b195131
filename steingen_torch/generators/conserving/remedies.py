"""Why a conserving chain does not move, and what would help. Each remedy is tried first."""

from collections.abc import Callable
from typing import Any

from steingen_torch.generators.conserving.kinds import weights_of
from steingen_torch.graphs.edge_lists import num_pairs
from steingen_torch.graphs.limits import MAX_PAIR_VERTICES

__all__ = ["ways_to_hasten", "why_frozen"]

_GAIN = 0.05  # in overlap; a remedy that brings less is not worth naming
_TRIED_STEPS = 2**22  # longer trials would cost more than their advice is worth


def _helpful(sampler: Any, helps: Callable[[Any], bool]) -> list[str]:
    """The options that help alone or, if none does, the first few that help together."""
    if alone := [text for text, other in sampler.looser() if helps(other)]:
        return alone
    given_up = []
    while options := list(sampler.looser()):
        text, sampler = options[0]
        given_up.append(text)
        if len(given_up) > 1 and helps(sampler):
            return [" together with ".join(given_up)]
    return []


def _for_the_graph(sampler: Any) -> list[str]:
    """What is left where no option helps."""
    graph, *others = sampler.observed
    if weights_of(graph) is not None and 2 * graph.num_edges > num_pairs(graph.num_nodes):
        return ["a threshold, which drops the weak edges: read_graph(threshold=) or --threshold"]
    suits_anchored = not (others or graph.directed or graph.num_nodes > MAX_PAIR_VERTICES)
    wants_degrees = "keep" in sampler.parameters
    anchored = "AnchoredSteinGen, which lets the counts vary a little"
    return [anchored] if suits_anchored and not wants_degrees else []


def why_frozen(sampler: Any) -> str:
    """``sampler`` is a ``ConservingSampler``, some of whose graphs are stuck."""
    stuck, starts = sampler.stuck, sampler.starts
    scope = f" for {int(stuck.sum())} of the {len(starts)} graphs" * (len(starts) > 1)
    remedies = _helpful(sampler, lambda other: other.stuck.sum() < stuck.sum())
    reason = "no edge can move without changing what is kept"
    if ((starts.edge_counts == num_pairs(starts.sizes)) & (starts.sizes > 2))[stuck].all():
        reason = "every two vertices are joined already"
    elif not remedies:
        reason = "no edge can move without changing the degrees"
    advice = ", or ".join(remedies or _for_the_graph(sampler))
    deals = "strengths" in sampler.parameters.get("keep", ())
    result = "only the weights move" if deals else "each sample is a copy"
    return f"the chain is frozen{scope}: {reason}, so {result}" + f"; try {advice}" * bool(advice)


def ways_to_hasten(sampler: Any, steps: int) -> str:
    if steps > _TRIED_STEPS:
        return f"try {', or '.join(['more steps', *dict(sampler.looser())])}"
    enough = sampler.trial_overlap(steps) - _GAIN
    remedies = ["more steps"] * (sampler.trial_overlap(4 * steps) < enough)
    remedies += _helpful(sampler, lambda other: other.trial_overlap(steps) < enough)
    advice = ", or ".join(remedies or _for_the_graph(sampler))
    return f"try {advice}" if advice else "the degrees leave little room, and no option would help"
