"""An evaluation in a few plain sentences. It goes by a typical sample, so spread is no merit."""

import math

from steingen_torch.evaluation.display.tables import in_words, label, show_number, show_share
from steingen_torch.evaluation.fidelity.advice import Advice
from steingen_torch.evaluation.fidelity.comparison import COUNTS, DISTANCES
from steingen_torch.evaluation.fidelity.gaps import CORE, Evidence, Gap

__all__ = ["aim", "faults", "headline", "novelty", "verdict"]

_NAMES = {
    "degree_tv": "degree distribution",
    "own_degrees": "own degrees",
    "signed_degrees": "signed degrees",
    "strengths": "strengths",
    "edge_lengths": "edge lengths",
    "spectral_distance": "leading eigenvalues",
    "triad_error": "triad census",
    "mean_local_clustering": "clustering",
    "mean_shortest_path": "mean path",
}
_SENTENCES = {
    "own_degrees": "A sample gives {} of the vertices another degree than their own",
    "signed_degrees": "A sample gives {} of the vertices other signed degrees",
}
_MOST_FAULTS, _WIDTH = 3, 84  # that get a sentence; characters in a list of names


def _name(name: str) -> str:
    return _NAMES.get(name, label(name))


def _listed(names: list[str], width: int = _WIDTH) -> str:
    """As many as fit a line."""
    text = ""
    for shown in range(len(names), 0, -1):
        rest = [f"{len(names) - shown} more"] * (shown < len(names))
        if len(text := in_words([*map(_name, names[:shown]), *rest])) <= width:
            break
    return text


def _fault(gap: Gap) -> str:
    name, is_high = _name(gap.name), gap.mean > gap.observed
    show = show_number if gap.is_absolute else show_share
    error = show(gap.error())
    if gap.name in DISTANCES:
        text = _SENTENCES.get(gap.name, f"Samples miss the {name} by {{}}").format(error)
    elif abs(gap.mean - gap.observed) < gap.absolute_errors[0] / 2:
        text = f"Samples miss the {name} by {error}, either way"
    elif gap.name == "largest_component":
        text = f"The {name} is {error} too {'large' if is_high else 'small'}"
    elif gap.name in COUNTS:
        text = f"Samples have {error} too {'many' if is_high else 'few'} {name}"
    else:
        text = f"The {name} is {error} too {'high' if is_high else 'low'}"
    random = gap.error(random=True)
    return f"{text}." + (f" Plain rewiring misses by {show(random)}." if random > 1e-9 else "")


def _copies(evidence: Evidence) -> str | None:
    if evidence.means.get("hamming") == 0:
        return "Every sample is a copy of the observed graph."
    if evidence.is_decided and evidence.means["novel_unlabelled"] == 0:
        return "Every sample is the observed graph with its vertices renamed, and nothing more."
    return None


def headline(evidence: Evidence) -> str:
    edges, off = evidence.gaps["edges"], evidence.off
    if copies := _copies(evidence):
        return copies
    if edges.mean < edges.observed / 2 or edges.mean > 2 * edges.observed:
        fate = "collapsed" if edges.mean < edges.observed else "exploded"
        unit = "edges per vertex" if edges.per_vertex else "edges on average"
        mean, observed = show_number(edges.mean), show_number(edges.observed)
        return f"The samples have {fate}: they have {mean} {unit}, against {observed}."
    if sum(name in CORE for name in off) > 1:
        return "The samples are not faithful to the observed graph."
    total = sum(not math.isnan(error) for error in evidence.errors.values())
    extent = f"in part: on {total - len(off)} of {total} measures" if off else "on every measure"
    but = ", but they are hardly new" if evidence.is_stale() else ""
    return f"The samples are faithful {extent}{but}."


def faults(evidence: Evidence) -> list[str]:
    off = evidence.off
    rest = [f"Also off: {_listed(off[_MOST_FAULTS:])}."] if off[_MOST_FAULTS:] else []
    return [_fault(evidence.gaps[name]) for name in off[:_MOST_FAULTS]] + rest


def novelty(evidence: Evidence) -> list[str]:
    shown = {name: show_share(mean) for name, mean in evidence.means.items()}
    if evidence.gaps["edges"].per_vertex:
        return ["The graphs differ in size, so counts are compared per vertex."]
    kept = "The observed graph has no edges."
    if not math.isnan(evidence.means["edge_overlap"]):
        kept = f"A sample keeps {shown['edge_overlap']} of the observed edges."
    if not math.isnan(evidence.baseline_overlap):
        kept += f" Plain rewiring keeps {show_share(evidence.baseline_overlap)}."
    bound = "" if evidence.is_decided else "at least "
    shapes = f"Up to isomorphism, {bound}{shown['novel_unlabelled']} of the samples are new"
    if evidence.num_samples > 1:
        shapes += f" and {bound}{shown['distinct_unlabelled']} are distinct"
    return [kept, f"{shapes}."]


def verdict(evidence: Evidence) -> list[str]:
    """All but the advice: at most nine sentences, of a line each."""
    if copies := _copies(evidence):
        return [copies]
    errors, off = evidence.errors, evidence.off
    exact = sorted((name for name in errors if errors[name] < 1e-9), key=lambda x: x not in CORE)
    if "own_degrees" in exact:  # which says more than these do
        implied = ("own_degrees", "two_stars", "max_degree", "degree_tv")
        exact = ["own_degrees", *(name for name in exact if name not in implied)]
    close = [name for name in errors if errors[name] >= 1e-9 and name not in off]
    lists = (("Kept exactly", exact), ("Close", close))
    kept = [f"{title}: {_listed(names)}." for title, names in lists if names]
    return [headline(evidence), *kept, *faults(evidence), *novelty(evidence)]


def aim(evidence: Evidence, advice: Advice | None, held: dict[str, str]) -> str:
    """The words that lead to the advised options, or that say why there are none."""
    if evidence.gaps["edges"].per_vertex:
        return ""
    is_kept = "edge_lengths" in held or (advice is not None and "lengths" in advice.options["keep"])
    # Keeping lengths is sure to mend them, so it was passed over for slowing the chain.
    is_slowed = "mean_edge_length" in evidence.off and not is_kept and not evidence.is_stale()
    aside = "Adding lengths to keep would mend the edge lengths, but leave most edges in place.\n"
    return aside * is_slowed + _goal(evidence, advice)


def _goal(evidence: Evidence, advice: Advice | None) -> str:
    if advice is not None:
        goal = f"To come closer in {_listed(advice.mends, 60)}"
        others = " this with your other options" if advice.has_others else ""
        return f"{goal if advice.mends else 'For newer samples'}, try{others}:"
    if evidence.is_stale():
        return "No option gives much newer samples."
    return "No option is known to give closer samples that are still new." if evidence.off else ""
