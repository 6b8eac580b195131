"""What every generator offers."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor
from tqdm import tqdm

from steingen_torch.engines.dispatch import resolve_device
from steingen_torch.engines.rules import Progress
from steingen_torch.engines.stream import resolve_seed
from steingen_torch.errors import SteinGenError, check_integer
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.limits import check_fits
from steingen_torch.graphs.outputs import pyg_graphs

if TYPE_CHECKING:
    from torch_geometric.data import Data

__all__ = ["Generator", "Run", "State", "fitted", "progress_bar"]

State = Mapping[str, Tensor]
_EDGES_PER_BATCH = 2**21
_STREAMING = "stream the samples to disk with SteinGenDataset or `steingen generate`"


@dataclass(frozen=True)
class Run:
    """The checked arguments of one request for samples."""

    seed: int
    steps: int | None
    device: torch.device
    engine: str
    batch_size: int
    progress: Progress = lambda done: None


@contextmanager
def progress_bar(total: int, label: str, show: bool, delay: float = 0) -> Iterator[Progress]:
    """A bar that is told of fractions of an item, and counts whole ones."""
    layout = "{l_bar}{bar}| {n:,.0f}/{total:,} [{elapsed}<{remaining}]"
    pause = 0.1 if sys.stderr and sys.stderr.isatty() else 2  # spare log files
    with tqdm(
        total=max(total, 1),
        desc=label,
        disable=not show,
        delay=delay,
        bar_format=layout,
        mininterval=pause,
    ) as bar:
        yield lambda done: bar.update(max(min(done, total - bar.n - 1e-6), 0))
        bar.n = total


class Generator(ABC):
    """Makes simple undirected graphs on ``num_nodes`` vertices."""

    num_nodes: int
    _method: str  # its name in a stored dataset and on the command line
    _observed: list[Graph]

    def sample(
        self,
        num_samples: int = 1,
        *,
        seed: int | None = None,
        steps: int | str | None = None,
        start: int = 0,
        device: torch.device | str | None = None,
        engine: str = "auto",
        batch_size: int | None = None,
        progress: bool = False,
    ) -> Tensor:
        """Draw graphs, as a bool tensor [num_samples, n, n] on ``device``.

        Args:
            num_samples: How many. (default: 1)
            seed: ``None`` draws one from torch's global generator. (default: ``None``)
            steps: Glauber steps for each sample, or ``"plateau"`` to stop where the Hamming
                distance levels off. (default: ``default_steps``)
            start: The index of the first sample, to continue an earlier call. (default: 0)
            device: Where to run. (default: CUDA if present, else the CPU)
            engine: ``"auto"``, ``"numba"``, ``"torch"`` or ``"triton"``. (default: ``"auto"``)
            batch_size: The most chains to run at once; it changes no result. (default: by size)
            progress: Whether to show a progress bar. (default: ``False``)
        """
        run = self._plan(seed, steps, device, engine, batch_size)
        graphs = self._zeros(check_integer("num_samples", num_samples), run.device)
        done = 0
        for batch in self._checked_batches(num_samples, start, run, progress):
            batch.write_into(graphs[done : done + len(batch)])
            done += len(batch)
        return graphs

    def sample_pyg(
        self,
        num_samples: int = 1,
        *,
        seed: int | None = None,
        steps: int | str | None = None,
        start: int = 0,
        device: torch.device | str | None = None,
        engine: str = "auto",
        batch_size: int | None = None,
        progress: bool = False,
    ) -> list["Data"]:
        """The graphs of :meth:`sample` as PyG ``Data``, with the observed names and features.

        No dense matrix is made on the way, so this is the call for large graphs.
        """
        run = self._plan(seed, steps, device, engine, batch_size)
        needed = check_integer("num_samples", num_samples) * (1000 + 32 * self._typical_edges())
        check_fits(f"{num_samples:,} graphs", needed, run.device, _STREAMING)
        batches = self._checked_batches(num_samples, start, run, progress)
        return [data for batch in batches for data in pyg_graphs(batch, self._like)]

    def state_dict(self) -> dict[str, Tensor]:
        """What was fitted. The constructor takes it back as ``state``, and then fits nothing."""
        return {}

    def __repr__(self) -> str:
        shown: dict[str, Any] = {"num_nodes": self.num_nodes} | self._parameters()
        if shown.get("groups") is not None:
            shown["groups"] = len(set(shown["groups"]))
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in shown.items())})"

    @abstractmethod
    def _parameters(self) -> dict[str, Any]:
        """The constructor's options, as JSON values."""

    @abstractmethod
    def _draw(self, indices: Tensor, run: Run) -> EdgeLists:
        """The samples with these indices: each depends on the seed and its own index alone."""

    def _resolve_steps(self, steps: Any, engine: str, device: torch.device) -> int | None:
        if steps is not None or engine != "auto":
            raise SteinGenError(
                f"{type(self).__name__} runs no chain, so it takes no steps or engine"
            )
        return None

    def _warn_before(self, run: Run) -> None:  # noqa: B027
        """Warn of what is known to be wrong before any sample is drawn."""

    def _warn_after(self, edge_counts: Tensor) -> None:  # noqa: B027
        """Warn of samples that look wrong."""

    @property
    def _like(self) -> Graph | None:
        return self._observed[0] if self._observed else None

    def _typical_edges(self) -> int:
        return max(graph.num_edges for graph in self._observed)

    def _plan(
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
            batch_size = max(room // (self._typical_edges() + 64), 2 * torch.get_num_threads())
        batch_size = check_integer("batch_size", batch_size, least=1)
        length = self._resolve_steps(steps, engine, chosen)
        return Run(resolve_seed(seed), length, chosen, engine, batch_size)

    def _batches(self, indices: Tensor, run: Run) -> Iterator[EdgeLists]:
        return (self._draw(part, run) for part in indices.split(run.batch_size) if len(part))

    def _checked_batches(self, count: int, start: int, run: Run, show: bool) -> Iterator[EdgeLists]:
        indices = check_integer("start", start) + torch.arange(count)
        self._warn_before(run)
        edge_counts = []
        with progress_bar(count, "sampling", show) as progress:
            for batch in self._batches(indices, replace(run, progress=progress)):
                edge_counts.append(batch.edge_counts.cpu())
                yield batch
        if edge_counts:
            self._warn_after(torch.cat(edge_counts))

    def _zeros(self, count: int, device: torch.device) -> Tensor:
        n = self.num_nodes
        check_fits(f"{count:,} dense graphs on {n:,} vertices", count * n * n, device, _STREAMING)
        return torch.zeros(count, n, n, dtype=torch.bool, device=device)


def fitted(state: State, name: str, shape: tuple[int, ...]) -> Tensor:
    """``state[name]`` on the CPU, if it has the shape that this graph and these options need."""
    if name not in state or tuple(state[name].shape) != shape:
        raise SteinGenError(
            f"this state has no {name!r} of shape {list(shape)}; it is another model's"
        )
    return state[name].cpu()
