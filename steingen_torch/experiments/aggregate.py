"""Pool an experiment's records over its trials."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from steingen_torch.experiments.runner import Record

__all__ = ["Cell", "Results", "aggregate"]


class Cell(NamedTuple):
    mean: float
    std: float  # the mean deviation within a trial or, for a single value a trial, between trials
    values: list[float]


# By network, then by method and steps, then by measure; each in the order of the run.
Results = dict[str, dict[tuple[str, int | None], dict[str, Cell]]]


def _mean(values: list[float]) -> float:
    defined = [value for value in values if not math.isnan(value)]
    return float(np.mean(defined)) if defined else math.nan


def aggregate(records: list[Record]) -> Results:
    grouped = defaultdict(list)
    for record in records:
        grouped[record.network, record.method, record.steps, record.measure].append(record)
    results: Results = {}
    for (network, method, steps, measure), trials in grouped.items():
        values, std = [trial.mean for trial in trials], _mean([trial.std for trial in trials])
        if math.isnan(std) and len(trials) > 1 and not measure.startswith("rejected"):
            std = float(np.std(values, ddof=1))
        row = results.setdefault(network, {}).setdefault((method, steps), {})
        row[measure] = Cell(_mean(values), std, values)
    return results
