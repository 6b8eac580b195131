"""What the rest of the package may ask of a generator. Users never see it.

A generator offers users ``sample`` and little else. Datasets, streams, tests and experiments call
``sampler_of(generator)``, or ``model_of`` where they need edge probabilities, and work with that.
"""

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor
from tqdm import tqdm

from steingen_torch.engines.dispatch import resolve_device
from steingen_torch.engines.rules import BRIEF_STEPS, Progress
from steingen_torch.engines.stream import resolve_seed
from steingen_torch.errors import SteinGenError, check_integer, warn
from steingen_torch.generators.core.sides import sides_objection
from steingen_torch.graphs.convert.outputs import by_source, pyg_graphs
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.limits import check_fits

if TYPE_CHECKING:
    from torch_geometric.data import Data

__all__ = ["STREAMING", "Run", "Sampler", "progress_bar", "sampler_of"]

STREAMING = "stream the samples to disk with SteinGenDataset or `steingen generate`"
_EDGES_PER_BATCH = 2**21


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
    is_drawn = False

    def display(self, *arguments: Any, **options: Any) -> Any:
        self.is_drawn = True
        return super().display(*arguments, **options)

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
        if bar.is_drawn and bar.last_print_t < bar.start_t + delay:
            bar.clear()  # a warning draws a bar that is not due yet, and closing would leave it


@dataclass(frozen=True, eq=False)
class Sampler(ABC):
    """How one generator draws. The fields are all that a dataset stores of the generator."""

    method: str  # its name in a stored dataset and on the command line
    num_nodes: int
    observed: list[Graph]
    parameters: dict[str, Any]  # the constructor's options, as JSON values or as tensors
    state: dict[str, Tensor]  # what was fitted

    @abstractmethod
    def draw(self, indices: Tensor, run: Run) -> EdgeLists:
        """The samples with these indices: each depends on the seed and its own index alone."""

    @abstractmethod
    def resolve_steps(self, steps: Any, engine: str, device: torch.device) -> int | None:
        """The length of each chain, where that is one number."""

    @property
    def attribute_sources(self) -> list[Graph]:
        """Sample i has the names and features of entry i mod c."""
        return self.observed[:1]

    @cached_property
    def typical_edges(self) -> int:
        return max(graph.num_edges for graph in self.observed)

    @cached_property
    def objection(self) -> str | None:
        """What is known to be wrong before any sample is drawn."""
        return sides_objection(self.observed, None)

    def watch(self, graphs: EdgeLists, indices: Tensor, run: Run) -> Tensor:
        """What ``warn_after`` needs to know of these samples, on the CPU."""
        return graphs.edge_counts.cpu()

    def warn_before(self) -> None:
        if self.objection:
            warn(self.objection)

    def warn_after(self, watched: Tensor) -> None:  # noqa: B027
        """Warn of samples that look wrong."""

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
            batch_size = max(room // (self.typical_edges + 64), 2 * torch.get_num_threads())
        batch_size = check_integer("batch_size", batch_size, least=1)
        length = self.resolve_steps(steps, engine, chosen)
        return Run(resolve_seed(seed), length, chosen, engine, batch_size)

    def warm_up(self, run: Run) -> None:
        """Compile or load the kernel that the run will use, unless a large graph dwarfs that."""
        if self.typical_edges <= _EDGES_PER_BATCH:
            self.draw(torch.arange(1), replace(run, steps=min(run.steps or 0, BRIEF_STEPS)))

    def warn_if_long(self, count: int, run: Run) -> None:  # noqa: B027
        """Only the generators that visit every pair have a quicker alternative to point to."""

    def batches(self, indices: Tensor, run: Run) -> Iterator[EdgeLists]:
        return (self.draw(part, run) for part in indices.split(run.batch_size) if len(part))

    def checked_batches(
        self, indices: Tensor, run: Run, show: bool
    ) -> Iterator[tuple[Tensor, EdgeLists]]:
        """Each with its indices; with the generator's warnings, and perhaps a progress bar."""
        self.warn_before()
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
        return by_source(pyg_graphs, graphs, self.attribute_sources, indices)

    def zeros(self, count: int, device: torch.device) -> Tensor:
        n = self.num_nodes
        if any(graph.num_nodes != n for graph in self.observed):
            raise SteinGenError(
                "the observed graphs differ in size, so samples fit no one tensor; use sample_pyg"
            )
        check_fits(f"{count:,} dense graphs on {n:,} vertices", count * n * n, device, STREAMING)
        return torch.zeros(count, n, n, dtype=torch.bool, device=device)


def sampler_of(generator: Any) -> Sampler:
    if isinstance(generator, type) or not hasattr(type(generator), "_sampler"):
        kind = type(generator).__name__
        raise SteinGenError(f"a {kind} is not a generator; pass SteinGen(graph)")
    return generator._sampler  # noqa: SLF001 (the one way in)
