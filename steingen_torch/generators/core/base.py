"""What every generator offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, check_integer, warn
from steingen_torch.generators.core.sampler import STREAMING, Run, Sampler
from steingen_torch.generators.core.sides import loses_sides
from steingen_torch.graphs.devices import OnCuda, ignores_default_device
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.graph import Graph
from steingen_torch.graphs.limits import check_fits

if TYPE_CHECKING:
    from torch_geometric.data import Data

__all__ = ["Generator", "State", "fitted"]

State = Mapping[str, Tensor]


@ignores_default_device
class Generator(ABC):
    """Makes simple graphs on ``num_nodes`` vertices."""

    num_nodes: int
    _method: str  # its name in a stored dataset and on the command line
    _observed: list[Graph]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        ignores_default_device(cls)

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
            steps: Steps for each sample, or ``"plateau"`` to stop where the Hamming
                distance levels off. (default: ``default_steps``)
            start: The index of the first sample, to continue an earlier call. (default: 0)
            device: Where to run. (default: CUDA if present, else the CPU)
            engine: ``"auto"``, ``"numba"``, ``"torch"`` or ``"triton"``. (default: ``"auto"``)
            batch_size: The most chains to run at once; it changes no result. (default: by size)
            progress: Whether to show a progress bar. (default: ``False``)
        """
        sampler = self._sampler()
        run = sampler.plan(seed, steps, device, engine, batch_size)
        graphs = sampler.zeros(check_integer("num_samples", num_samples), run.device)
        done = 0
        for _, batch in sampler.checked_batches(_indices(num_samples, start), run, progress):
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
        sampler = self._sampler()
        run = sampler.plan(seed, steps, device, engine, batch_size)
        needed = check_integer("num_samples", num_samples) * (1000 + 32 * self._typical_edges())
        check_fits(f"{num_samples:,} graphs", needed, run.device, STREAMING)
        batches = sampler.checked_batches(_indices(num_samples, start), run, progress)
        graphs = [data for batch in batches for data in sampler.to_pyg(*batch)]
        return OnCuda(graphs) if run.device.type == "cuda" else graphs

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
        """The constructor's options, as JSON values or as tensors."""

    @abstractmethod
    def _draw(self, indices: Tensor, run: Run) -> EdgeLists:
        """The samples with these indices: each depends on the seed and its own index alone."""

    def _resolve_steps(self, steps: Any, engine: str, device: torch.device) -> int | None:
        if steps is not None or engine != "auto":
            raise SteinGenError(
                f"{type(self).__name__} runs no chain, so it takes no steps or engine"
            )
        return None

    def _warn_before(self, run: Run) -> None:
        """Warn of what is known to be wrong before any sample is drawn."""
        if self._loses_sides:
            warn(
                "the observed graph is bipartite, but these samples will have edges within a side; "
                "ConservedSteinGen(graph, bipartite=True) keeps the sides "
                "(--method conserved --bipartite)"
            )

    @cached_property
    def _loses_sides(self) -> bool:
        return bool(self._observed) and all(loses_sides(graph, None) for graph in self._observed)

    def _watch(self, graphs: EdgeLists, indices: Tensor, run: Run) -> Tensor:
        """What ``_warn_after`` needs to know of these samples, on the CPU."""
        return graphs.edge_counts.cpu()

    def _warn_after(self, watched: Tensor) -> None:  # noqa: B027
        """Warn of samples that look wrong."""

    @property
    def _likes(self) -> list[Graph]:
        """Sample i has the names and features of entry i mod c."""
        return self._observed[:1]

    def _typical_edges(self) -> int:
        return max(graph.num_edges for graph in self._observed)

    def _sampler(self) -> Sampler:
        return Sampler(
            method=self._method,
            num_nodes=self.num_nodes,
            observed=self._observed,
            likes=self._likes,
            parameters=self._parameters,
            state_dict=self.state_dict,
            typical_edges=self._typical_edges,
            resolve_steps=self._resolve_steps,
            draw=self._draw,
            warn_before=self._warn_before,
            watch=self._watch,
            warn_after=self._warn_after,
        )


def _indices(num_samples: int, start: int) -> Tensor:
    return check_integer("start", start) + torch.arange(num_samples)


def fitted(state: State, name: str, shape: tuple[int, ...]) -> Tensor:
    """``state[name]`` on the CPU, if it has the shape that this graph and these options need."""
    if not isinstance(state, Mapping):
        raise SteinGenError(f"state must be a state_dict(), not a {type(state).__name__}")
    if name not in state or tuple(state[name].shape) != shape:
        raise SteinGenError(
            f"this state has no {name!r} of shape {list(shape)}; it is another model's"
        )
    return state[name].cpu()
