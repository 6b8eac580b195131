"""Pool an experiment's records over its trials."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from steingen_torch.evaluation.measures.summaries import mean_of
from steingen_torch.experiments.runner import Record

__all__ = ["Cell", "Results", "Rows", "aggregate", "row_name"]


class Cell(NamedTuple):
    mean: float
    std: float  # the mean deviation within a trial or, for a single value a trial, between trials
    values: list[float]


Rows = dict[tuple[str, int | None], dict[str, Cell]]  # by method and steps, then by measure
Results = dict[str, Rows]  # by network; each in the order of the run


def row_name(method: str, steps: int | None) -> str:
    return method if steps is None else f"{method}, {steps:,} steps"


def aggregate(records: list[Record]) -> Results:
    grouped = defaultdict(list)
    for record in records:
        grouped[record.network, record.method, record.steps, record.measure].append(record)
    results: Results = {}
    for (network, method, steps, measure), trials in grouped.items():
        values, std = [trial.mean for trial in trials], mean_of([trial.std for trial in trials])
        if math.isnan(std) and len(trials) > 1 and not measure.startswith("rejected"):
            std = float(np.std(values, ddof=1))
        row = results.setdefault(network, {}).setdefault((method, steps), {})
        row[measure] = Cell(mean_of(values), std, values)
    return results
