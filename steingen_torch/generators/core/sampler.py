"""What the rest of the package may ask of a generator. Users never see it.

A generator offers users ``sample`` and little else. Datasets, streams, tests and experiments call
``sampler_of(generator)``, or ``model_of`` where they need edge probabilities, and work with that.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor
from tqdm import tqdm

from steingen_torch.engines.dispatch import resolve_device
from steingen_torch.engines.rules import BRIEF_STEPS, Progress, RecountedTable, Rule
from steingen_torch.engines.stream import resolve_seed
from steingen_torch.errors import SteinGenError, check_integer, warn
from steingen_torch.graphs.convert.outputs import by_source, pyg_graphs
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.limits import check_fits
from steingen_torch.graphs.measures.change import PairView

if TYPE_CHECKING:
    from torch_geometric.data import Data

__all__ = [
    "STREAMING",
    "Model",
    "Run",
    "Sampler",
    "model_of",
    "progress_bar",
    "sampler_of",
    "warn_of_long_run",
]

STREAMING = "stream the samples to disk with SteinGenDataset or `steingen generate`"
_EDGES_PER_BATCH = 2**21
_SECONDS_PER_STEP = 25e-9  # from 10 to 34 ns were measured on large graphs


@dataclass(frozen=True)
class Run:
    """The checked arguments of one request for samples."""

    seed: int
    steps: int | None
    device: torch.device
    engine: str
    batch_size: int
    progress: Progress = lambda done: None


class _Bar(tqdm):
    @property
    def format_dict(self) -> dict[str, Any]:
        return super().format_dict | {"whole": int(self.n + 1e-3)}  # fractions add up inexactly


@contextmanager
def progress_bar(total: int, label: str, show: bool, delay: float = 0) -> Iterator[Progress]:
    """A bar that is told of fractions of an item, and counts whole ones."""
    if not show:
        yield lambda done: None
        return
    layout = "{l_bar}{bar}| {whole:,}/{total:,} [{elapsed}<{remaining}]"
    pause = 0.1 if sys.stderr and sys.stderr.isatty() else 2  # spare log files
    with _Bar(
        total=max(total, 1), desc=label, delay=delay, bar_format=layout, mininterval=pause
    ) as bar:
        yield lambda done: bar.update(max(min(done, total - bar.n - 1e-6), 0))
        bar.n = total


def warn_of_long_run(what: str, steps: float, chains: int) -> None:
    minutes = _SECONDS_PER_STEP * steps * -(-chains // torch.get_num_threads()) / 60
    if minutes > 10:
        length = f"{minutes:.0f} minutes" if minutes < 120 else f"{minutes / 60:,.0f} hours"
        warn(
            f"{what} will take roughly {length} on this CPU, as this generator visits every pair; "
            "ConservedSteinGen (--method conserved) visits only the edges"
        )


@dataclass(frozen=True)
class Sampler:
    """The fields are a generator's own members of the same names, which ``base.py`` describes."""

    method: str
    num_nodes: int
    observed: list[Graph]
    likes: list[Graph]
    parameters: Callable[[], dict[str, Any]]
    state_dict: Callable[[], dict[str, Tensor]]
    typical_edges: Callable[[], int]
    resolve_steps: Callable[[Any, str, torch.device], int | None]
    draw: Callable[[Tensor, Run], EdgeLists]
    warn_before: Callable[[Run], None]
    watch: Callable[[EdgeLists, Tensor, Run], Tensor]
    warn_after: Callable[[Tensor], None]

    @property
    def like(self) -> Graph | None:
        return self.observed[0] if self.observed else None

    def plan(
        self,
        seed: Any,
        steps: Any = None,
        device: Any = None,
        engine: str = "auto",
        batch_size: int | None = None,
    ) -> Run:
        chosen = resolve_device(device, engine)
        if batch_size is None:
            room = _EDGES_PER_BATCH * (16 if chosen.type == "cuda" else 1)
            batch_size = max(room // (self.typical_edges() + 64), 2 * torch.get_num_threads())
        batch_size = check_integer("batch_size", batch_size, least=1)
        length = self.resolve_steps(steps, engine, chosen)
        return Run(resolve_seed(seed), length, chosen, engine, batch_size)

    def warm_up(self, run: Run) -> None:
        """Compile or load the kernel that the run will use, unless a large graph dwarfs that."""
        if self.typical_edges() <= _EDGES_PER_BATCH:
            self.draw(torch.arange(1), replace(run, steps=min(run.steps or 0, BRIEF_STEPS)))

    def warn_if_long(self, count: int, run: Run) -> None:
        """Only the generators that visit every pair have a quicker alternative to point to."""

    def batches(self, indices: Tensor, run: Run) -> Iterator[EdgeLists]:
        return (self.draw(part, run) for part in indices.split(run.batch_size) if len(part))

    def checked_batches(
        self, indices: Tensor, run: Run, show: bool
    ) -> Iterator[tuple[Tensor, EdgeLists]]:
        """Each with its indices; with the generator's warnings, and perhaps a progress bar."""
        self.warn_before(run)
        self.warn_if_long(len(indices), run)
        watched = []
        with progress_bar(len(indices), "sampling", show) as progress:
            for part in indices.split(run.batch_size) if len(indices) else ():
                batch = self.draw(part, replace(run, progress=progress))
                watched.append(self.watch(batch, part, run))
                yield part, batch
        if watched:
            self.warn_after(torch.cat(watched))

    def to_pyg(self, indices: Tensor, graphs: EdgeLists) -> list["Data"]:
        return by_source(pyg_graphs, graphs, self.likes, indices)

    def zeros(self, count: int, device: torch.device) -> Tensor:
        n = self.num_nodes
        if any(graph.num_nodes != n for graph in self.observed):
            raise SteinGenError(
                "the observed graphs differ in size, so samples fit no one tensor; use sample_pyg"
            )
        check_fits(f"{count:,} dense graphs on {n:,} vertices", count * n * n, device, STREAMING)
        return torch.zeros(count, n, n, dtype=torch.bool, device=device)


@dataclass(frozen=True)
class Model(Sampler):
    """The sampler of a generator that gives each pair a probability; see ``glauber.py``."""

    rule: Rule
    probabilities: Callable[[PairView], Tensor]
    diagnose: Callable[[Tensor], str | None]

    def warn_if_long(self, count: int, run: Run) -> None:
        steps = float(run.steps or 0)
        if isinstance(self.rule, RecountedTable):  # each change costs about a step for every pair
            steps *= 1 + 4 * self.typical_edges()
        if self.observed and (run.device.type == "cpu" or count < 1000):
            warn_of_long_run("sampling", steps, count)

    def check_size(self, graphs: EdgeLists) -> EdgeLists:
        if graphs.num_nodes != self.num_nodes:
            raise SteinGenError(
                f"the graphs have {graphs.num_nodes} vertices, but the model has {self.num_nodes}"
            )
        return graphs


def sampler_of(generator: Any) -> Sampler:
    if isinstance(generator, type) or not hasattr(generator, "_sampler"):
        kind = type(generator).__name__
        raise SteinGenError(f"a {kind} is not a generator; pass SteinGen(graph)")
    return generator._sampler()  # noqa: SLF001 (the one way in)


def model_of(generator: Any) -> Model:
    if hasattr(generator, "_sampler") and isinstance(model := sampler_of(generator), Model):
        return model
    raise SteinGenError(
        "the model must be an ERGM, AnchoredSteinGen or SteinGen, "
        f"not a {type(generator).__name__}; for any other generator, pass its samples to "
        "agrasst or agrasst_test"
    )
