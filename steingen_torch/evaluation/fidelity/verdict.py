"""An evaluation in a few plain sentences. It goes by a typical sample, so spread is no merit."""

import math
from dataclasses import dataclass

from steingen_torch.evaluation.display.tables import in_words, label, show_number, show_share
from steingen_torch.evaluation.fidelity.comparison import DISTANCES
from steingen_torch.evaluation.fidelity.construction import Origin
from steingen_torch.evaluation.fidelity.gaps import Gap
from steingen_torch.evaluation.measures.summaries import HOMOPHILY
from steingen_torch.generators.core.health import is_slow

__all__ = ["Evidence", "verdict"]

_CORE = ("edges", "arcs", "two_stars", "triangles", "degree_tv", "mean_local_clustering")
_GLOBAL = ("modularity", "mean_shortest_path")
_NAMES = {
    "degree_tv": "the degree distribution",
    "spectral_distance": "the leading eigenvalues",
    "triad_error": "the triad census",
}
_MOST_NAMED = 6


@dataclass(frozen=True)
class Evidence:
    gaps: dict[str, Gap]
    means: dict[str, float]  # over the samples, of every row of the table
    num_samples: int
    by_construction: dict[str, str]
    origin: Origin | None
    is_decided: bool  # otherwise the shares by shape are only lower bounds

    @property
    def is_only_renamed(self) -> bool:
        return self.is_decided and self.means["novel_unlabelled"] == 0


def _name(name: str) -> str:
    return _NAMES.get(name, label(name))


def _listed(names: list[str]) -> str:
    return in_words([_name(name) for name in names])


def _fault(gap: Gap) -> str:
    remark = f"random: {gap.show(random=True)}"
    if gap.name not in DISTANCES:
        is_biased = abs(gap.mean - gap.observed) > gap.absolute_errors[0] / 2
        way = "too high" if gap.mean > gap.observed else "too low"
        remark = f"{way if is_biased else 'either way'}; {remark}"
    return f"{_name(gap.name)} by {gap.show()} ({remark})"


def _headline(evidence: Evidence, off: list[str]) -> str:
    edges = evidence.gaps["edges"]
    if evidence.means["hamming"] == 0:
        return "Every sample is a copy of the observed graph."
    if evidence.is_only_renamed:
        return "Every sample is the observed graph with its vertices renamed, and nothing more."
    if edges.mean < edges.observed / 2 or edges.mean > 2 * edges.observed:
        fate = "collapsed" if edges.mean < edges.observed else "exploded"
        return (
            f"The samples have {fate}: they have {show_number(edges.mean)} edges on average, "
            f"against {show_number(edges.observed)}."
        )
    if not off:
        return "The samples are faithful on every measure here."
    if sum(name in _CORE for name in off) > 1:
        return "The samples are not faithful to the observed graph."
    return "The samples are faithful in part."


def _novelty(evidence: Evidence) -> str:
    shown = {name: show_share(mean) for name, mean in evidence.means.items()}
    text = "A typical sample "
    if not math.isnan(evidence.means["edge_overlap"]):
        text += f"keeps {shown['edge_overlap']} of the observed edges, and "
    text += f"has new ones in place of {shown['new_edges']}. "
    bound = "" if evidence.is_decided else "at least "
    text += f"Up to isomorphism, {bound}{shown['novel_unlabelled']} differ from the observed graph"
    if evidence.num_samples > 1:
        text += f" and {bound}{shown['distinct_unlabelled']} are distinct"
    return text + "."


def _advice(evidence: Evidence, off: list[str], exact: list[str]) -> str:
    options = evidence.origin[1] if evidence.origin else {}
    held = evidence.by_construction if evidence.origin else exact
    conserves = "degree_tv" in held or "arcs" in held
    is_old = is_slow(evidence.means["edge_overlap"], evidence.gaps["density"].observed)
    if is_old or (evidence.is_decided and evidence.means["novel_unlabelled"] < 0.5):
        is_grouped = options.get("communities") or options.get("groups") is not None
        freer = "fewer groups or no communities, " if is_grouped else ""
        other = "statistics='E2S' with tolerance=None, " if conserves else ""
        return f"For newer samples, try more steps, {freer}{other}or another method."
    tries = [
        f"groups={key!r} (--groups {key})"
        for name in off
        if (key := name.removeprefix(HOMOPHILY)) != name
    ]
    if set(off) & set(_GLOBAL) and not options.get("communities"):
        tries.append("communities=True (--communities)")
    if not conserves and off:
        settings = f" with {in_words(tries)}" if tries else ""
        return f"Try ConservedSteinGen (--method conserved){settings}."
    if "triangles" in off:
        tries.append("statistics='E2ST'")
    is_unbanded = options.get("tolerance", 0) is None
    if is_unbanded and ("mean_local_clustering" in off or "assortativity" in off):
        tries.append("a tolerance")
    if tries:
        return f"Try {in_words(tries)}."
    if off:
        return (
            "No option keeps these; "
            "fewer steps stay closer to the observed graph, and are less new."
        )
    return "No other option is called for."


def verdict(evidence: Evidence) -> list[str]:
    gaps = evidence.gaps
    errors = {name: gap.error() for name, gap in gaps.items() if gap.is_judged}
    off = [name for name in errors if errors[name] > gaps[name].limit]
    off.sort(key=lambda name: (name not in _CORE, -errors[name] / gaps[name].limit))
    exact = [name for name in errors if errors[name] < 1e-9]
    close = [name for name in errors if 1e-9 <= errors[name] <= gaps[name].limit]
    sentences = [_headline(evidence, off)]
    if evidence.means["hamming"] > 0 and not evidence.is_only_renamed:
        if exact:
            sentences.append(f"Kept exactly: {_listed(exact)}.")
        if close:
            sentences.append(f"Close: {_listed(close)}.")
        if off:
            faults = in_words([_fault(gaps[name]) for name in off[:_MOST_NAMED]])
            rest = f" Also off: {_listed(off[_MOST_NAMED:])}." if len(off) > _MOST_NAMED else ""
            sentences.append(
                "Off in a typical sample, beside a random graph with the same degrees: "
                f"{faults}.{rest}"
            )
        sentences.append(_novelty(evidence))
    return [*sentences, _advice(evidence, off, exact)]
