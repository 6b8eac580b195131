"""Run every method on every network, and measure its samples."""

import math
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import torch

from steingen_torch.engines.stream import chain_keys
from steingen_torch.errors import SteinGenError, SteinGenWarning
from steingen_torch.evaluation.fidelity.assess import assess
from steingen_torch.evaluation.fidelity.subsample import subject_of
from steingen_torch.evaluation.monte_carlo import Null, gkss_test
from steingen_torch.evaluation.stein.selection import best_indices
from steingen_torch.experiments.config import COEFFICIENTS, SUMMARIES, TRUE_MODEL, Config, Entry
from steingen_torch.generators import registry
from steingen_torch.generators.core.base import Generator
from steingen_torch.generators.core.glauber import GlauberGenerator
from steingen_torch.generators.core.sampler import progress_bar, sampler_of
from steingen_torch.generators.ergm import ERGM
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.keys import Statistics
from steingen_torch.io.inputs import as_observations
from steingen_torch.io.networks import DOWNLOADS

__all__ = ["OBSERVED", "Record", "paper_model", "run_experiment"]

OBSERVED = "observed"
_MODELS = {"E2S": "E2S", "ET": "ET", "E2ST": "E2ST", "ER": "E"}
_OF_CHAINS = ("frozen", "slow", "collapsed", "exploded", "drifted")
_WARNINGS = (*_OF_CHAINS, "separate", "did not converge", "degenerate")
Values = dict[str, tuple[float, float]]  # each measure's mean and deviation


class Record(NamedTuple):
    """One measure, over the samples of one trial."""

    network: str
    method: str
    steps: int | None  # None is the default length
    trial: int
    measure: str
    mean: float
    std: float
    warnings: str


def paper_model(name: str, n: int) -> ERGM | None:
    if name not in _MODELS:
        return None
    used = Statistics.named(_MODELS[name])
    return ERGM(n, -2, used.two_stars / n, -1 * used.triangles / n)


def _seed(*parts: int) -> int:
    seed = 0
    for part in parts:
        seed = int(chain_keys(seed, torch.tensor(part))) % 2**63
    return seed


def _read(graph: str) -> list[Graph]:
    try:
        return as_observations(graph)
    except SteinGenError as error:
        if graph not in DOWNLOADS:
            raise
        raise SteinGenError(f"{error}. Or give a file of {graph} with --network FILE") from None


@dataclass
class _Network:
    """A synthetic model, tested by gKSS, or a real graph, tested by AgraSSt."""

    name: str
    config: Config
    nulls: dict[str, Null] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.truth = paper_model(self.name, self.config.vertices)
        graph, statistics = self.config.source_of(self.name)
        self.statistics = _MODELS.get(self.name, statistics)
        self.real = [] if self.truth else _read(graph)
        self.model: GlauberGenerator = self.truth or SteinGen(self.real, self.statistics, None)

    def observe(self, trial: int) -> list[Graph]:
        if self.truth is None:
            return self.real
        seed = _seed(self.config.seed, trial)
        return as_observations(self.truth.sample(self.config.observations, seed=seed))

    def entries(self, trial: int) -> list[Entry]:
        return [
            entry
            for entry in self.config.methods
            if trial < (entry.trials or math.inf)
            and self.model.num_nodes <= (entry.max_vertices or math.inf)
            and (self.truth or entry.method != TRUE_MODEL)
        ]

    def fit(self, entry: Entry, observed: list[Graph]) -> Generator:
        if entry.method == TRUE_MODEL:
            return self.model
        takes = registry.METHODS[entry.method].options
        # The conserving rule is exact for all of the paper's models at once.
        follows = "statistics" in takes and not registry.takes_whole_graphs(entry.method)
        options = ({"statistics": self.statistics} if follows else {}) | entry.options
        # A method that learns from one graph gets the first.
        graphs = observed if "statistics" in takes else observed[:1]
        return registry.build(entry.method, graphs, options, progress=False)

    def measure(self, samples: EdgeLists, observed: list[Graph]) -> Values:
        values = {}
        if set(self.config.measures) & set(SUMMARIES):
            result = assess(subject_of(samples, observed), None, 0, only=self.config.measures)
            values = {name: (row.mean, row.std) for name, row in result.items()}
        for name in self.config.measures:
            if name.startswith("rejected_"):
                null = self.nulls.get(name, self.config.null)
                kernel = name.removeprefix("rejected_")
                test = gkss_test(
                    samples, self.model, kernel=kernel, null=null, seed=self.config.seed
                )
                self.nulls[name], values[name] = test.null, (test.rejection_rate, math.nan)
        return values

    def records(
        self, method: str, steps: int | None, trial: int, values: Values, warned: str
    ) -> list[Record]:
        names = (name for name in self.config.measures if name in values)
        return [
            Record(self.name, method, steps, trial, name, *values[name], warned) for name in names
        ]


def _kinds(caught: list[warnings.WarningMessage]) -> str:
    text = " ".join(str(warning.message).partition(";")[0] for warning in caught)  # no advice
    return "; ".join(word for word in _WARNINGS if word in text)


def _trial(network: _Network, entry: Entry, observed: list[Graph], trial: int) -> Iterator[Record]:
    config = network.config
    with warnings.catch_warnings(record=True) as from_fit:
        warnings.simplefilter("always", SteinGenWarning)
        started = time.perf_counter()
        generator = network.fit(entry, observed)
        shared = {"fit_seconds": time.perf_counter() - started}
    if isinstance(generator, ERGM):
        shared |= zip(COEFFICIENTS, generator.state_dict()["coefficients"].tolist(), strict=True)
    lengths: list[int | None] = [entry.steps]
    sampler, method = sampler_of(generator), registry.METHODS.get(entry.method)
    if method and method.from_observed and entry.steps is None and config.steps:
        lengths = [*config.steps]
    for steps in lengths:
        run = sampler.plan(_seed(config.seed, trial, 1), steps)
        indices = torch.arange(config.samples)
        if "sample_ms" in config.measures:
            sampler.warm_up(run)
        started = time.perf_counter()
        if entry.keep:
            indices = best_indices(sampler, entry.keep, config.samples, run, False, network.model)
        samples = EdgeLists.concatenate(
            [batch.to("cpu") for batch in sampler.batches(indices, run)]
        )
        shared["sample_ms"] = 1000 * (time.perf_counter() - started) / len(samples)
        with warnings.catch_warnings(record=True) as from_run:
            warnings.simplefilter("always", SteinGenWarning)
            sampler.warn_before()
            sampler.warn_after(sampler.watch(samples, indices, run))
        values = network.measure(samples, sampler.observed or observed)
        values |= {name: (value, math.nan) for name, value in shared.items()}
        yield from network.records(entry.label, steps, trial, values, _kinds(from_fit + from_run))


def run_experiment(config: Config, out: Path) -> list[Record]:
    networks = [_Network(name, config) for name in config.networks]
    total = sum(
        len(network.entries(trial)) for network in networks for trial in range(config.trials)
    )
    if total == 0:
        raise SteinGenError("no method is left to run on these networks")
    out.mkdir(parents=True, exist_ok=True)  # fail now, rather than after the work
    records: list[Record] = []
    with progress_bar(total, "trials", True) as progress:
        for network in networks:
            if network.real:
                values = network.measure(network.real[0].edge_lists(), network.real[:1])
                records += network.records(OBSERVED, None, 0, values, "")
            for trial in range(config.trials):
                observed = network.observe(trial)
                for entry in network.entries(trial):
                    records += _trial(network, entry, observed, trial)
                    progress(1)
    return records
