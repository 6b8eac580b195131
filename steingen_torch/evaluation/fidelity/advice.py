"""Which options of ConservedSteinGen to try next.

On a small graph an option may stop the chain, or not help at all. So there each one is tried on a
few samples, and named only if those are better and still new.
"""

import shlex
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from torch import Tensor

from steingen_torch.errors import SteinGenError
from steingen_torch.evaluation.fidelity.construction import Origin, by_construction
from steingen_torch.evaluation.fidelity.gaps import CORE, Evidence
from steingen_torch.evaluation.measures.summaries import HOMOPHILY
from steingen_torch.generators.conserving.constraints import vertex_groups
from steingen_torch.generators.conserving.keep import KEEPS
from steingen_torch.generators.conserving.kinds import edge_labels
from steingen_torch.generators.core.sides import loses_sides
from steingen_torch.generators.registry import takes_whole_graphs
from steingen_torch.graphs.convert.names import SIDES
from steingen_torch.graphs.graph import Graph

__all__ = ["Advice", "Options", "Trial", "advise"]

Options = dict[str, Any]
Trial = Callable[[Options], Evidence | None]  # None if the samples are hardly new

_DEFAULTS: Options = {
    "keep": [],
    "groups": [],
    "positions": [],
    "communities": False,
    "bipartite": False,
    "statistics": "E2ST",
    "tolerance": 0.02,
}
_HELD_BY_SWAP = (*CORE, "own_degrees", "signed_degrees", "max_degree", "assortativity")
# An option, its value, and the measures that it may mend. Those that cost least novelty come first.
_REMEDIES: list[tuple[str, Any, tuple[str, ...]]] = [
    ("statistics", "E2ST", ("triangles",)),
    ("tolerance", 0.02, ("mean_local_clustering", "assortativity")),
    ("keep", "components", ("largest_component",)),
    ("keep", "strengths", ("strengths",)),
    ("keep", "lengths", ("edge_lengths", "mean_edge_length")),
    ("keep", "four_cycles", ("four_cycles",)),
]
_COMMUNITIES = ("communities", True, ("modularity", "mean_shortest_path"))
_BETTER = 0.75  # an error must fall to this share of itself
_ROOMY = 100  # vertices; in fewer, communities are too likely to stop the chain to advise untried


class Advice(NamedTuple):
    options: Options
    mends: list[str]  # the measures that will be closer; none if the aim is newer samples

    @property
    def has_others(self) -> bool:
        """Whether the samples were made with arrays, whose source only the user knows."""
        return len(self.named) < len(self._changed)

    @property
    def _changed(self) -> Options:
        given = self.options.items()
        return {k: v for k, v in given if not _is_same(v, _DEFAULTS.get(k))}

    @property
    def named(self) -> Options:
        return {k: v for k, v in self._changed.items() if not isinstance(v, Tensor)}

    def call(self) -> str:
        plain = {k: v[0] if isinstance(v, list) and not v[1:] else v for k, v in self.named.items()}
        return f"ConservedSteinGen(graph, {', '.join(f'{k}={v!r}' for k, v in plain.items())})"

    def command(self, graph: str, out: str) -> str:
        words = ["steingen", "generate", graph]
        for name, value in self.named.items():
            flag = "--" + name.replace("_", "-")
            if name == "groups":
                words += [word for key in value for word in (flag, key)]
            elif isinstance(value, list):
                words += [flag, ",".join(value)]
            else:
                words += (
                    [flag] if value is True else [flag, "none" if value is None else str(value)]
                )
        return shlex.join([*words, "--out", out])


def _options_in_use(origin: Origin | None, observed: list[Graph]) -> Options:
    """With undeclared sides kept in any case, since sampling warns where they are lost."""
    bipartite = all(
        SIDES not in graph.attributes and loses_sides(graph, None) for graph in observed
    )
    options: Options = _DEFAULTS | {"bipartite": bipartite}
    if origin is None or not takes_whole_graphs(origin[0]):
        return options
    options |= {k: v for k, v in origin[1].items() if v is not None or k == "tolerance"}
    # A generator holds its groups as numbers, and a command needs their names.
    if isinstance(groups := options["groups"], Tensor):
        held, sides = by_construction(origin, observed), vertex_groups(observed, None, bipartite)
        names = [name.removeprefix(HOMOPHILY) for name in held if name.startswith(HOMOPHILY)]
        if names or (sides is not None and groups.equal(sides)):
            options["groups"] = [name for name in names if name not in ("node_type", SIDES)]
    if "edge_groups" in options:
        options["edge_groups"] = _edge_attribute(options["edge_groups"], observed)
    return options


def _edge_attribute(labels: Tensor, observed: list[Graph]) -> str | Tensor:
    """The name of the attribute that gives these labels, or else the labels themselves."""
    for name in observed[0].edge_attributes or ():
        with suppress(SteinGenError):  # not every attribute can serve as labels
            if (own := edge_labels(observed, observed, name)) is not None and own.equal(labels):
                return name
    return labels


def _with(options: Options, name: str, value: Any) -> Options:
    if name == "keep":
        value = [each for each in KEEPS[1:] if each in (*options["keep"], value)] or ["degrees"]
    elif name == "groups":
        earlier = options["groups"] if isinstance(options["groups"], list) else []
        value = list(dict.fromkeys([*earlier, value]))
    return options | {name: value}


def _is_same(value: Any, other: Any) -> bool:
    return value is other if isinstance(value, Tensor) else value == other


def _looser(options: Options) -> Iterator[Options]:
    """Give up more and more. At first nothing, since the chains may only have been cut short."""
    yield (options := _with(options, "keep", "degrees"))
    concessions: list[Options] = [{"communities": False}, {"groups": []}]
    keep = options["keep"]
    for name in ("lengths", "four_cycles", "components"):  # strengths hold no edge back
        keep = [each for each in keep if each != name] or ["degrees"]
        concessions.append({"keep": keep, "positions": []})
    for change in [*concessions, {"statistics": "E2S", "tolerance": None}]:
        if not all(_is_same(options.get(name), value) for name, value in change.items()):
            yield (options := options | change)


def _closer(before: Evidence, after: Evidence, names: list[str]) -> list[str]:
    old, new = before.errors, after.errors
    return [name for name in names if name in new and new[name] < _BETTER * old[name]]


def advise(
    origin: Origin | None, observed: list[Graph], trial: Trial | None, evidence: Evidence
) -> Advice | None:
    """Without a ``trial``, which a large graph cannot afford, each remedy is taken on trust."""
    if evidence.gaps["edges"].per_vertex or not (evidence.off or evidence.is_stale()):
        return None
    in_use = _options_in_use(origin, observed)
    return (
        _for_newer(in_use, trial) if evidence.is_stale() else _for_closer(in_use, trial, evidence)
    )


def _for_newer(in_use: Options, trial: Trial | None) -> Advice | None:
    unchanged, *looser = _looser(in_use)
    if trial is None:
        return Advice(looser[0] if looser else unchanged, [])
    return next((Advice(each, []) for each in (unchanged, *looser) if trial(each)), None)


def _for_closer(in_use: Options, trial: Trial | None, evidence: Evidence) -> Advice | None:
    options, reached, hoped = in_use, evidence, []
    if not in_use["keep"]:
        options = _with(in_use, "keep", "components")
        hoped = [*_HELD_BY_SWAP, "largest_component"]
        if trial:
            tried = ((each, found) for each in _looser(options) if (found := trial(each)))
            options, reached = next(tried, (in_use, evidence))
    labels = [name for name in evidence.gaps if name.startswith(HOMOPHILY)]
    remedies = _REMEDIES + [("groups", name.removeprefix(HOMOPHILY), (name,)) for name in labels]
    remedies += [_COMMUNITIES] if trial or evidence.gaps["edges"].num_nodes >= _ROOMY else []
    for name, value, measures in remedies:
        wanted = [each for each in reached.off if each in measures]
        changed = _with(options, name, value)
        if not wanted or not changed["keep"] or _is_same(options[name], changed[name]):
            continue
        if trial is None:
            options, hoped = changed, hoped + wanted
        elif (found := trial(changed)) and _closer(reached, found, wanted):
            options, reached = changed, found
    off = evidence.off
    mends = _closer(evidence, reached, off) if trial else [name for name in off if name in hoped]
    return Advice(options, mends) if mends else None
