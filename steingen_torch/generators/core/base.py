"""What every generator offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, check_integer
from steingen_torch.generators.core.sampler import STREAMING, Sampler
from steingen_torch.graphs.devices import OnCuda, ignores_default_device
from steingen_torch.graphs.limits import check_fits

if TYPE_CHECKING:
    from torch_geometric.data import Data

__all__ = ["Generator", "State", "fitted"]

State = Mapping[str, Tensor]
_Sampler = TypeVar("_Sampler", bound=Sampler)


@ignores_default_device
class Generator(ABC, Generic[_Sampler]):
    """Makes simple graphs on ``num_nodes`` vertices."""

    num_nodes: int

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
        sampler = self._sampler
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
        sampler = self._sampler
        run = sampler.plan(seed, steps, device, engine, batch_size)
        needed = check_integer("num_samples", num_samples) * (1000 + 32 * sampler.typical_edges)
        check_fits(f"{num_samples:,} graphs", needed, run.device, STREAMING)
        batches = sampler.checked_batches(_indices(num_samples, start), run, progress)
        graphs = [data for batch in batches for data in sampler.to_pyg(*batch)]
        return OnCuda(graphs) if run.device.type == "cuda" else graphs

    def state_dict(self) -> dict[str, Tensor]:
        """What was fitted. The constructor takes it back as ``state``, and then fits nothing."""
        return {}

    def __repr__(self) -> str:
        shown: dict[str, Any] = {"num_nodes": self.num_nodes} | self._sampler.parameters
        if shown.get("groups") is not None:
            shown["groups"] = len(set(shown["groups"]))
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in shown.items())})"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_sampler"}

    @abstractmethod
    def _new_sampler(self) -> _Sampler: ...

    @cached_property
    def _sampler(self) -> _Sampler:
        """It does the drawing, and holds whatever is worked out on the way."""
        return self._new_sampler()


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
