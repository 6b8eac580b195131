"""SteinGen as a PyG transform."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import get_worker_info
from torch_geometric.data import Batch, Data
from torch_geometric.transforms import BaseTransform

from steingen_torch.engines.rules import LiveTable
from steingen_torch.errors import SteinGenError, warn
from steingen_torch.graphs.convert import is_edge_attribute
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.keys import Statistics, count_keys
from steingen_torch.pyg.augment import boundaries, check_sweeps, resample, unbatch, vertex_groups
from steingen_torch.pyg.splice import Unbatched

__all__ = ["SteinGenAugment"]

_WATCHED = 64  # graphs that pass before the transform judges whether it does anything


class Change(NamedTuple):
    """What one pass of the transform did to some graphs."""

    unchanged: float  # the share of graphs
    removed: float  # edges, as a share of all the original ones
    added: float


class SteinGenAugment(BaseTransform):
    """Run SteinGen briefly on a ``Data``, or on every graph of a ``Batch``.

    Surviving edges keep their attributes, and self-loops stay. Each call draws its seed from
    torch's global generator.

    Args:
        sweeps: Steps for each graph, as a multiple of its vertex pairs. (default: 0.1)
        statistics: ``"E"``, ``"E2S"``, ``"ET"`` or ``"E2ST"``. (default: ``"E2ST"``)
        groups: The name of a vertex attribute, or a label for each vertex. The number of edges
            within groups is then kept in the mean. (default: ``None``)
        fill_value: The attributes of a new edge: a number, or a tensor of one edge's shape.
            (default: 1.0)
    """

    def __init__(
        self,
        sweeps: float = 0.1,
        statistics: str = "E2ST",
        groups: str | Tensor | None = None,
        fill_value: float | Tensor = 1.0,
    ) -> None:
        if not isinstance(fill_value, int | float | Tensor):
            raise SteinGenError(f"fill_value must be a number or a tensor, not {fill_value!r}")
        self.sweeps, self.groups, self.fill_value = check_sweeps(sweeps), groups, fill_value
        self._statistics = Statistics.named(statistics)
        self._rules: dict[Any, LiveTable] = {None: LiveTable(self._statistics)}  # by class
        self._pooled_graphs = self._seen = self._unchanged = 0

    def fit(self, graphs: Iterable[Data], per_class: bool = False) -> "SteinGenAugment":
        """Pool the counts of training graphs, since a small graph's own table is often frozen.

        Each graph then uses its own counts plus the pool's. With ``per_class``, each value of the
        graph label ``y`` has its own pool. Returns the transform.
        """
        members = defaultdict(list)
        for data in [graphs] if isinstance(graphs, Data) else graphs:
            for single in data.to_data_list() if isinstance(data, Batch) else [data]:
                old = self._unbatch(single)
                label = self._classes(single, 1)[0] if per_class else None
                members[label].append((old.graphs.to("cpu"), self._groups_of(single, old)))
        if not members:
            raise SteinGenError("fit needs at least one graph")
        rules = {}
        for label, pool in members.items():
            groups = None if self.groups is None else torch.cat([labels for _, labels in pool])  # type: ignore[misc]
            counts = count_keys(
                EdgeLists.concatenate([graph for graph, _ in pool]), self._statistics, groups
            )
            rules[label] = LiveTable(self._statistics, pooled=counts)
        self._rules, self._pooled_graphs = rules, sum(map(len, members.values()))
        self._seen = self._unchanged = 0
        return self

    def measure_change(self, graphs: Iterable[Data], seed: int = 0) -> Change:
        """Augment each graph once, and report the shares of unchanged graphs and changed edges."""
        totals = np.zeros(5, dtype=np.int64)
        for number, data in enumerate([graphs] if isinstance(graphs, Data) else graphs):
            old, edge_index, edge_id = self._resample(data, seed + number)
            new = int((edge_id < 0).sum())
            removed = old.edge_index.shape[1] - (len(edge_id) - new)
            totals += (
                len(old.graphs),
                _unchanged(old, edge_index, edge_id),
                old.edge_index.shape[1],
                removed,
                new,
            )
        count, unchanged, arcs, removed, added = totals.tolist()
        return Change(unchanged / max(count, 1), removed / max(arcs, 1), added / max(arcs, 1))

    def forward(self, data: Data) -> Data:
        if (
            isinstance(data, Data)
            and data.edge_index is None
            and not {"adj", "adj_t"} & set(data.keys())
        ):
            return data
        old, edge_index, edge_id = self._resample(data, None)
        self._watch(old, edge_index, edge_id)
        keys = [key for key, value in data if _follows_edges(data, key, value)]
        for key in keys:
            data[key] = self._carry_over(key, data[key], edge_id)
        data.edge_index = edge_index
        if data.num_nodes != int(old.ptr[-1]):  # it was inferred from the edges
            data.num_nodes = int(old.ptr[-1])
        if isinstance(data, Batch) and hasattr(data, "_slice_dict"):
            _update_slices(data, ["edge_index", *keys], _edge_offsets(old, edge_index))
        return data

    def __repr__(self) -> str:
        groups = (
            self.groups
            if self.groups is None or isinstance(self.groups, str)
            else f"[{len(self.groups)}]"
        )
        pool = f", pooled_graphs={self._pooled_graphs}, per_class={None not in self._rules}"
        return (
            f"{type(self).__name__}(sweeps={self.sweeps}, statistics={self._statistics.name!r}, "
            f"groups={groups!r}, fill_value={self.fill_value}{pool if self._pooled_graphs else ''})"
        )

    def _unbatch(self, data: Any) -> Unbatched:
        if not isinstance(data, Data):
            raise SteinGenError(
                f"SteinGenAugment takes a Data or a Batch, not a {type(data).__name__}; for a "
                "heterogeneous graph use to_homogeneous(), or resample_edges on one edge type"
            )
        ptr = getattr(data, "ptr", None)
        if ptr is None:
            ptr = boundaries(data.batch, data.num_nodes or 0)
        return unbatch(data.edge_index, ptr.to(getattr(data.edge_index, "device", "cpu")))

    def _groups_of(self, data: Data, old: Unbatched) -> Tensor | None:
        labels: Any = self.groups
        if isinstance(labels, str):
            if labels not in data:
                raise SteinGenError(
                    f"the graph has no vertex attribute {labels!r} to use as groups"
                )
            labels = data[labels]
            if isinstance(data, Batch) and isinstance(labels, list):
                labels = [label for own in labels for label in own]
        return vertex_groups(labels, int(old.ptr[-1]), old.ptr.device)

    @staticmethod
    def _classes(data: Data, count: int) -> list[Any]:
        labels = torch.as_tensor([] if data.y is None else data.y).flatten().tolist()
        if len(labels) != count:
            raise SteinGenError("per-class pools need one label `y` for each graph")
        return labels

    def _resample(self, data: Data, seed: int | None) -> tuple[Unbatched, Tensor, Tensor]:
        old = self._unbatch(data)
        count, members = len(old.graphs), defaultdict(list)
        for number, label in enumerate(
            [None] * count if None in self._rules else self._classes(data, count)
        ):
            if label not in self._rules:
                raise SteinGenError(f"no graph of class {label} was given to fit")
            members[self._rules[label]].append(number)
        return old, *resample(old, members, self.sweeps, self._groups_of(data, old), seed)

    def _carry_over(self, key: str, values: Any, edge_id: Tensor) -> Any:
        if isinstance(values, list | tuple):
            return [self.fill_value if at < 0 else values[at] for at in edge_id.tolist()]
        if isinstance(values, np.ndarray):
            return np.concatenate(
                [values, np.full((1, *values.shape[1:]), self.fill_value, values.dtype)]
            )[edge_id.cpu()]
        try:
            fill = torch.as_tensor(self.fill_value).to(values).expand(1, *values.shape[1:])
        except RuntimeError:
            raise SteinGenError(
                f"fill_value does not fit {key}, of shape {list(values.shape)}"
            ) from None
        return torch.cat([values, fill])[edge_id]

    def _watch(self, old: Unbatched, edge_index: Tensor, edge_id: Tensor) -> None:
        """Warn once, from one process, if most of the first graphs come back as they were."""
        worker = get_worker_info()
        if self._seen >= _WATCHED or self.sweeps == 0 or (worker and worker.id):
            return
        self._seen += len(old.graphs)
        self._unchanged += _unchanged(old, edge_index, edge_id)
        if self._seen >= _WATCHED and self._unchanged > 0.75 * self._seen:
            warn(
                "SteinGenAugment left over three quarters of the first graphs unchanged, as their "
                "chains are frozen or short; try fit(training_set), fewer statistics or more sweeps"
            )


def _follows_edges(data: Data, key: str, value: Any) -> bool:
    if isinstance(data, Batch) and isinstance(value, list):
        if "edge" in key and f"{key}_index" not in data and hasattr(value[0], "__len__"):
            raise SteinGenError(
                f"{key} is a list in this Batch; make it a tensor, or transform before batching"
            )
        return False
    return is_edge_attribute(data, key)


def _update_slices(batch: Batch, keys: list[str], offsets: Tensor) -> None:
    # The caller's batch shares this dictionary, so it is replaced rather than edited.
    sliced = [key for key in keys if key in batch._slice_dict]
    batch._slice_dict = batch._slice_dict | dict.fromkeys(sliced, offsets.cpu())
    for key in sliced:
        if hasattr(batch, f"{key}_ptr"):  # from a loader's follow_batch
            batch[f"{key}_ptr"] = offsets
            batch[f"{key}_batch"] = torch.repeat_interleave(offsets.diff())


def _edge_offsets(old: Unbatched, edge_index: Tensor) -> Tensor:
    """Where each graph's columns start. Rows need not be sorted within a graph for this."""
    return torch.searchsorted(edge_index[0].long().contiguous(), old.ptr)


def _unchanged(old: Unbatched, edge_index: Tensor, edge_id: Tensor) -> int:
    before, after = _edge_offsets(old, old.edge_index), _edge_offsets(old, edge_index)
    added = torch.cat([edge_id.new_zeros(1), (edge_id < 0).cumsum(0)])[after].diff()
    return int(((before.diff() == after.diff()) & (added == 0)).sum())
