"""Which options of ConservedSteinGen to try next.

On a small graph an option may stop the chain, or not help at all. So there each one is tried on a
few samples, and named only if those are better and still new.
"""

import shlex
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from torch import Tensor

from steingen_torch.evaluation.fidelity.construction import Origin
from steingen_torch.evaluation.fidelity.gaps import CORE, Evidence
from steingen_torch.evaluation.measures.summaries import HOMOPHILY
from steingen_torch.generators.conserving.keep import KEEPS
from steingen_torch.generators.registry import takes_whole_graphs
from steingen_torch.graphs.convert.names import SIDES

__all__ = ["Advice", "Options", "Trial", "advise", "options_of"]

Options = dict[str, Any]
Trial = Callable[[Options], Evidence | None]  # None if the samples are hardly new

_DEFAULTS: Options = {
    "keep": [],
    "groups": [],
    "positions": [],
    "communities": False,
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
            if name == "groups":
                words += [word for key in value for word in ("--groups", key)]
            else:
                text = ",".join(value) if isinstance(value, list) else str(value)
                words += [f"--{name}"] if value is True else [f"--{name}", text]
        return shlex.join([*words, "--out", out])


def options_of(origin: Origin | None, held: dict[str, str]) -> Options:
    """Those in use. A dataset stores groups as numbers, so their names come from what is held."""
    if origin is None or not takes_whole_graphs(origin[0]):
        return dict(_DEFAULTS)
    options = _DEFAULTS | {k: v for k, v in origin[1].items() if v is not None or k == "tolerance"}
    names = [name.removeprefix(HOMOPHILY) for name in held if name.startswith(HOMOPHILY)]
    unasked = ("node_type", SIDES)
    return options | {"groups": [key for key in names if key not in unasked]} if names else options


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


def advise(in_use: Options, trial: Trial | None, evidence: Evidence) -> Advice | None:
    """Without a ``trial``, which a large graph cannot afford, each remedy is taken on trust."""
    if evidence.gaps["edges"].per_vertex:
        return None
    if evidence.is_stale():
        looser = list(_looser(in_use))
        newer = next((each for each in looser if trial(each)), None) if trial else looser[:2][-1]
        return None if newer is None else Advice(newer, [])
    if not evidence.off:
        return None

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
