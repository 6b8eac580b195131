"""The default length of a conserving chain: until its overlap with the start has levelled off.

Stored datasets of several graphs are resumed with these lengths, so they must never change.
"""

from collections.abc import Callable

import numpy as np

from steingen_torch.engines import conserving

__all__ = ["Pilots", "longest", "shift_length", "swap_length"]

# The observed edges that some pilot chains keep in all, after each of these numbers of steps.
Pilots = Callable[[int, list[int]], np.ndarray]

_STAGES = ((20, 4096, 1), (256, 320, 2))  # sweeps; edges in all pilots; a margin for their noise
_RUNGS = [first << octave for octave in range(8) for first in (4, 5, 6, 7)]  # in quarter sweeps
_LEVEL = 40  # the overlap is level once all but one part in this many of its fall is done
_NOTHING_LEFT = 25  # or once one edge in this many remains


def longest(num_nodes: int, edges: int) -> int:
    """The cap on the shift's default length, in steps."""
    sweep = 2 * edges
    if num_nodes <= conserving.SMALL:
        return min(1024 * sweep, max(2**23, 64 * sweep))
    return min(1024 * sweep, max(2**21, 64 * sweep), max(2**27, 4 * sweep))


def shift_length(num_nodes: int, edges: int, run_pilots: Pilots) -> int:
    if edges == 0:
        return 0
    cap, reached = longest(num_nodes, edges), 0
    for sweeps, pilot_edges, margin in _STAGES:
        horizon = min(2 * edges * sweeps, cap // 3)
        if horizon < max(2 * reached, 2 * edges * _STAGES[0][0]):
            break
        marks = _marks(edges, horizon)
        pilots, reached = min(-(-pilot_edges // edges), 256), horizon
        level = _level_at(run_pilots(pilots, marks), marks, pilots * edges)
        if level is not None:
            return min(margin * level, cap)
    return cap


def _level_at(kept: np.ndarray, marks: list[int], total: int) -> int | None:
    """The first mark that is level, if the pilots ran on for long enough to tell."""
    final = sum(kept[-4:].tolist())
    for at, mark in enumerate(marks[1:-1], 1):
        here = sum(kept[at - 1 : at + 2].tolist())  # three marks, to smooth the noise
        if _NOTHING_LEFT * here <= 3 * total:
            return mark
        if 5 * mark <= 2 * marks[-1] and _LEVEL * (4 * here - 3 * final) <= 3 * (4 * total - final):
            return mark
    return None


def swap_length(edges: int, is_quick: bool, run_pilots: Pilots) -> int:
    """A horizon that shrinks as the graph grows, or less if the overlap is level half way there.

    A chain ``is_quick`` to move its edges if it keeps nothing local, or has triangles to spare.
    """
    if edges == 0:
        return 0
    sweep = 2 * edges
    horizon = min(192 * sweep, max(64 * sweep, 2**19), 2**23)
    if horizon < 32 * sweep:  # pilots would cost as much as a sample, and tell little
        return min(max(horizon, (12 if is_quick else 36) * sweep), max(3 * 10**8, 4 * sweep))
    marks, pilots = _marks(edges, horizon), min(-(-2048 // edges), 32)
    kept = run_pilots(pilots, marks).tolist()
    final, length = sum(kept[-3:]), horizon
    for at, mark in enumerate(marks[1:-1], 1):
        left = sum(kept[at - 1 : at + 2]) - final  # three marks, to smooth the noise
        if 2 * mark <= horizon and _LEVEL * left <= 3 * pilots * edges - final:
            length = mark
            break
    # Overlap is the first thing to level off, and on a tiny graph it is mostly noise.
    return max(length, 10 * sweep, 2**12)


def _marks(edges: int, horizon: int) -> list[int]:
    return [mark for rung in _RUNGS if (mark := rung * edges // 2) < horizon] + [horizon]
