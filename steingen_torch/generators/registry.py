"""Generators by name, for the command line, stored datasets and experiments.

The command's help reads this list, so nothing here imports torch until a generator is built.
"""

import inspect
import pkgutil
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from steingen_torch.errors import SteinGenError, check_choice

if TYPE_CHECKING:
    from steingen_torch.generators.core.base import Generator, State
    from steingen_torch.graphs.graph import Graph

__all__ = ["METHODS", "OPTIONS", "Held", "build", "check_options", "held", "takes_whole_graphs"]


class Held(NamedTuple):
    """What a generator holds by construction, in the names of the measures of ``evaluate``."""

    exact: tuple[str, ...] = ()
    banded: tuple[str, ...] = ()
    groups: Any = None  # labels; the edges between each two groups are exact


class Method(NamedTuple):
    label: str
    maker: str  # in this package, as module:name; it takes the graphs and the options
    options: tuple[str, ...]
    preset: Mapping[str, Any] = {}
    from_observed: bool = False  # whether its chains start from the observed graph
    whole_graphs: bool = False  # whether it keeps direction, edge attributes, and any size
    holds: str | None = None  # the function that says what it holds, as module:name


_TABLE = ("statistics", "reestimate_every", "groups")
_CONSERVED = (
    "statistics",
    "groups",
    "communities",
    "tolerance",
    "bipartite",
    "keep",
    "edge_groups",
    "positions",
)
METHODS = {
    "steingen": Method("SteinGen", "steingen:SteinGen", _TABLE, {}, True),
    "nr": Method(
        "SteinGen_nr",
        "steingen:SteinGen",
        ("statistics", "groups"),
        {"reestimate_every": None},
        True,
    ),
    "conserved": Method(
        "ConservedSteinGen",
        "conserved:ConservedSteinGen",
        _CONSERVED,
        {},
        True,
        True,
        "conserving.held:held",
    ),
    "anchored": Method("AnchoredSteinGen", "anchored:AnchoredSteinGen", ("fidelity",), {}, True),
    "mple": Method("MPLE", "ergm:ERGM.fit", ("statistics",), {"method": "mple"}),
    "cd": Method("CD", "ergm:ERGM.fit", ("statistics",), {"method": "cd"}),
    "mle": Method("MLE", "ergm:ERGM.fit", ("statistics",), {"method": "mle"}),
    "cell": Method("CELL", "cell:CELL", ("max_iterations",), holds="core.scored:held"),
    "netgan": Method("NetGAN", "netgan:NetGAN", ("max_iterations",), holds="core.scored:held"),
}
OPTIONS = tuple(dict.fromkeys(name for method in METHODS.values() for name in method.options))


def takes_whole_graphs(method: str) -> bool:
    return method in METHODS and METHODS[method].whole_graphs


def held(method: str, parameters: Mapping[str, Any], directed: bool) -> Held:
    holds = METHODS[method].holds if method in METHODS else None
    return pkgutil.resolve_name(f"{__package__}.{holds}")(parameters, directed) if holds else Held()


def check_options(method: str, options: Mapping[str, Any]) -> None:
    for name in options:
        if name not in METHODS[check_choice("method", method, METHODS)].options:
            users = ", ".join(key for key, entry in METHODS.items() if name in entry.options)
            raise SteinGenError(f"{name} does not apply to the method {method}, only to {users}")


def build(
    method: str,
    graphs: list["Graph"],
    parameters: Mapping[str, Any],
    state: "State | None" = None,
    progress: bool = True,
    device: Any = None,
) -> "Generator":
    """With a sampler's own method, parameters and state, this gives its generator back."""
    if method == "ergm":  # it has no observed graph, so only a stored dataset names it
        return pkgutil.resolve_name(f"{__package__}.ergm:ERGM")(**parameters)
    entry = METHODS[check_choice("method", method, METHODS)]
    make = pkgutil.resolve_name(f"{__package__}.{entry.maker}")
    offered = {"state": state, "progress": progress, "device": device}
    taken = inspect.signature(make).parameters
    extras = {name: value for name, value in offered.items() if name in taken}
    return make(graphs, **{**parameters, **entry.preset, **extras})
