"""An evaluation in a few plain sentences. It goes by a typical sample, so spread is no merit."""

import math
from typing import TYPE_CHECKING

from steingen_torch.evaluation.display.tables import in_words, label, show_number, show_share
from steingen_torch.evaluation.fidelity.comparison import DISTANCES
from steingen_torch.evaluation.fidelity.construction import Origin
from steingen_torch.evaluation.measures.summaries import HOMOPHILY
from steingen_torch.generators.core.health import is_slow

if TYPE_CHECKING:
    from steingen_torch.evaluation.metrics import Evaluation

__all__ = ["gap", "is_judged", "limit", "show_gap", "verdict"]

_CLOSE, _CLOSE_ASSORTATIVITY = 0.1, 0.05
_IMPLIED = ("density", "transitivity", "reciprocity")  # by measures that are judged themselves
_CORE = ("edges", "arcs", "two_stars", "triangles", "degree_tv", "mean_local_clustering")
_GLOBAL = ("modularity", "mean_shortest_path")
_NAMES = {
    "degree_tv": "the degree distribution",
    "spectral_distance": "the leading eigenvalues",
    "triad_error": "the triad census",
}
_MOST_NAMED = 6


def is_judged(name: str) -> bool:
    return name not in _IMPLIED and not name.startswith("triads_")


def _is_absolute(result: "Evaluation", name: str) -> bool:
    """A share of 0 means nothing, and nor does one of a coefficient that may be near 0."""
    return name == "assortativity" or (result[name].observed == 0 and name not in DISTANCES)


def gap(result: "Evaluation", name: str, random: bool = False) -> float:
    """The error of a typical sample, or of a random graph with the same degrees, as it is shown."""
    error = (result.baseline_errors if random else result.errors)[name]
    return result.absolute_errors[name][random] if _is_absolute(result, name) else error


def show_gap(result: "Evaluation", name: str, random: bool = False) -> str:
    value = gap(result, name, random)
    return (
        show_number(value) if math.isnan(value) or _is_absolute(result, name) else show_share(value)
    )


def limit(result: "Evaluation", name: str) -> float:
    """The largest gap that counts as close."""
    if name == "degree_tv":  # two draws from one model differ by about this much
        return max(_CLOSE, 1 / math.sqrt(math.pi * result.num_nodes))
    return _CLOSE_ASSORTATIVITY if _is_absolute(result, name) else _CLOSE


def _name(name: str) -> str:
    return _NAMES.get(name, label(name))


def _fault(result: "Evaluation", name: str) -> str:
    row, random = result[name], f"random: {show_gap(result, name, random=True)}"
    if name not in DISTANCES:
        is_biased = abs(row.mean - row.observed) > result.absolute_errors[name][0] / 2
        way = (
            "either way" if not is_biased else "too high" if row.mean > row.observed else "too low"
        )
        random = f"{way}; {random}"
    return f"{_name(name)} by {show_gap(result, name)} ({random})"


def _headline(result: "Evaluation", off: list[str]) -> str:
    edges = result["edges"]
    if result["hamming"].mean == 0:
        return "Every sample is a copy of the observed graph."
    if result["novel_unlabelled"].mean == 0:
        return "Every sample is the observed graph with its vertices renamed, and nothing more."
    if edges.mean < edges.observed / 2 or edges.mean > 2 * edges.observed:
        return (
            f"The samples have {'collapsed' if edges.mean < edges.observed else 'exploded'}: they "
            "have "
            f"{show_number(edges.mean)} edges on average, against {show_number(edges.observed)}."
        )
    if not off:
        return "The samples are faithful on every measure here."
    if sum(name in _CORE for name in off) > 1:
        return "The samples are not faithful to the observed graph."
    return "The samples are faithful in part."


def _novelty(result: "Evaluation") -> str:
    overlap, new = result["edge_overlap"].mean, result["new_edges"].mean
    text = (
        ""
        if math.isnan(overlap)
        else f"A typical sample keeps {show_share(overlap)} of the observed edges, and "
    )
    text += f"{'has' if text else 'A typical sample has'} new ones in place of {show_share(new)}."
    text += (
        f" Up to isomorphism, {show_share(result['novel_unlabelled'].mean)} differ from the "
        "observed graph"
    )
    if result.num_samples > 1:
        text += f" and {show_share(result['distinct_unlabelled'].mean)} are distinct"
    return text + "."


def _advice(result: "Evaluation", off: list[str], origin: Origin | None, exact: list[str]) -> str:
    options, held = (origin[1], result.by_construction) if origin else ({}, exact)
    conserves = "degree_tv" in held or "arcs" in held
    is_old = is_slow(result["edge_overlap"].mean, result["density"].observed)
    if is_old or result["novel_unlabelled"].mean < 0.5:
        freer = "fewer groups or no communities, " * bool(
            options.get("communities") or options.get("groups") is not None
        )
        other = "statistics='E2S' with tolerance=None, " * conserves
        return f"For newer samples, try more steps, {freer}{other}or another method."
    tries = [
        f"groups={key!r} (--groups {key})"
        for name in off
        if (key := name.removeprefix(HOMOPHILY)) != name
    ]
    if set(off) & set(_GLOBAL) and not options.get("communities"):
        tries.append("communities=True (--communities)")
    if not conserves and off:
        return "Try ConservedSteinGen (--method conserved)" + (
            f" with {in_words(tries)}." if tries else "."
        )
    if "triangles" in off:
        tries.append("statistics='E2ST'")
    if options.get("tolerance", 0) is None and {"mean_local_clustering", "assortativity"} & set(
        off
    ):
        tries.append("a tolerance")
    if tries:
        return f"Try {in_words(tries)}."
    if off:
        return (
            "No option keeps these; fewer steps stay closer to the observed graph, and are less "
            "new."
        )
    return "No other option is called for."


def verdict(result: "Evaluation", origin: Origin | None) -> list[str]:
    judged = [
        name for name in result.errors if is_judged(name) and not math.isnan(gap(result, name))
    ]
    off = [name for name in judged if gap(result, name) > limit(result, name)]
    off.sort(key=lambda name: (name not in _CORE, -gap(result, name) / limit(result, name)))
    exact = [name for name in judged if gap(result, name) < 1e-9]
    close = [name for name in judged if name not in off + exact]
    sentences = [_headline(result, off)]
    if result["novel_unlabelled"].mean > 0:
        if exact:
            sentences.append(f"Kept exactly: {in_words([_name(name) for name in exact])}.")
        if close:
            sentences.append(f"Close: {in_words([_name(name) for name in close])}.")
        if off:
            faults = [_fault(result, name) for name in off[:_MOST_NAMED]]
            rest = f" Also off: {in_words([_name(name) for name in off[_MOST_NAMED:]])}." * (
                len(off) > _MOST_NAMED
            )
            sentences.append(
                "Off in a typical sample, beside a random graph with the same degrees: "
                f"{in_words(faults)}.{rest}"
            )
        sentences.append(_novelty(result))
    return [*sentences, _advice(result, off, origin, exact)]
