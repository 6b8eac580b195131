"""Generators by name, for the command line, stored datasets and experiments."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from steingen_torch.errors import SteinGenError, check_choice
from steingen_torch.generators.anchored import AnchoredSteinGen
from steingen_torch.generators.base import Generator, State
from steingen_torch.generators.cell import CELL
from steingen_torch.generators.ergm import ERGM
from steingen_torch.generators.netgan import NetGAN
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.graphs.graph import Graph

__all__ = ["METHODS", "build", "check_options"]


class Method(NamedTuple):
    label: str
    make: Callable[..., Generator]  # from the graphs, a state and the options
    options: tuple[str, ...]


def _steingen(graphs: list[Graph], state: State | None, **options: Any) -> Generator:
    return SteinGen(graphs, **options)


def _steingen_nr(graphs: list[Graph], state: State | None, **options: Any) -> Generator:
    options["reestimate_every"] = None
    return SteinGen(graphs, **options)


def _ergm_by(method: str) -> Callable[..., Generator]:
    return lambda graphs, **options: ERGM.fit(graphs, method=method, **options)


METHODS = {
    "steingen": Method("SteinGen", _steingen, ("statistics", "reestimate_every", "groups")),
    "nr": Method("SteinGen_nr", _steingen_nr, ("statistics", "groups")),
    "anchored": Method("AnchoredSteinGen", AnchoredSteinGen, ("fidelity",)),
    "mple": Method("MPLE", _ergm_by("mple"), ("statistics",)),
    "cd": Method("CD", _ergm_by("cd"), ("statistics",)),
    "mle": Method("MLE", _ergm_by("mle"), ("statistics",)),
    "cell": Method("CELL", CELL, ("max_iterations",)),
    "netgan": Method("NetGAN", NetGAN, ("max_iterations",)),
}


def check_options(method: str, options: Mapping[str, Any]) -> None:
    for name in options:
        if name not in METHODS[check_choice("method", method, METHODS)].options:
            users = ", ".join(key for key, entry in METHODS.items() if name in entry.options)
            raise SteinGenError(f"{name} does not apply to the method {method}, only to {users}")


def build(
    method: str,
    graphs: list[Graph],
    parameters: Mapping[str, Any],
    state: State | None = None,
    progress: bool = True,
) -> Generator:
    """With a generator's own ``_method``, ``_parameters()`` and state, this gives it back."""
    if method == "ergm":
        return ERGM(**parameters)
    if method == "anchored":
        parameters = {**parameters, "progress": progress}
    return METHODS[check_choice("method", method, METHODS)].make(graphs, state=state, **parameters)
