"""SteinGen as a PyG transform."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import get_worker_info
from torch_geometric.data import Batch, Data
from torch_geometric.transforms import BaseTransform

from steingen_torch.engines.rules import Rule, table_counts, table_rule
from steingen_torch.errors import SteinGenError, warn
from steingen_torch.graphs.convert.names import SIDES
from steingen_torch.graphs.convert.roles import batch_slices, edge_axes, is_per_graph, joined
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.edge_lists import EdgeLists, offsets_of
from steingen_torch.graphs.listed_statistics import StatisticsLike, chosen_statistics
from steingen_torch.graphs.pairs import check_one_numbering
from steingen_torch.pyg.augment.arguments import (
    forbidden_in,
    groups_in,
    labelings_in,
    ptr_of,
    refuse_other_forms,
    settle_sizes,
    show,
)
from steingen_torch.pyg.augment.columns import Columns
from steingen_torch.pyg.augment.edge_values import carry_over, check_fill
from steingen_torch.pyg.resample import check_sweeps, resample, unbatch

__all__ = ["SteinGenAugment"]

_WATCHED = 64  # graphs that pass before the transform judges whether it does anything


class Change(NamedTuple):
    """What one pass of the transform did to some graphs."""

    unchanged: float  # the share of graphs
    removed: float  # edges, as a share of all the original ones
    added: float


@ignores_default_device
class SteinGenAugment(BaseTransform):
    """Run SteinGen briefly on a ``Data``, or on every graph of a ``Batch``.

    Surviving edges keep their attributes, and self-loops stay. Each call draws its seed from
    torch's global generator.

    Args:
        sweeps: Steps for each graph, as a multiple of its vertex pairs. (default: 0.1)
        statistics: As for :class:`SteinGen`. (default: ``"E2ST"``)
        groups: The name of a vertex attribute, or a label for each vertex. The number of edges
            within groups is then kept in the mean. (default: ``None``)
        fill_value: The attributes of a new edge: a number, a tensor of one edge's shape,
            ``"mean"``, or a dict of those by attribute. (default: 1.0)
        edge_attrs: The names of the edge attributes. (default: as recorded, or else guessed)
        forbidden: Pairs [2, k] on which any new edge is dropped, or the names of attributes that
            hold such pairs, as ``"edge_label_index"`` does. (default: ``None``)

    Example:
        >>> augmented = sg.SteinGenAugment(sweeps=0.1)(sg.read_graph("karate"))
    """

    edge_attrs: list[str] | None = None  # a transform that release 0.1 pickled has neither
    forbidden: Any = None

    def __init__(
        self,
        sweeps: float = 0.1,
        statistics: StatisticsLike = "E2ST",
        groups: str | Tensor | None = None,
        fill_value: float | Tensor | str | dict[str, Any] = 1.0,
        *,
        edge_attrs: Sequence[str] | None = None,
        forbidden: Tensor | str | Sequence[str] | None = None,
    ) -> None:
        self.sweeps, self.groups = check_sweeps(sweeps), groups
        self.fill_value, self.forbidden = check_fill(fill_value), forbidden
        if not isinstance(edge_attrs, str | list | tuple | set | None):
            raise SteinGenError(f"edge_attrs must be a list of names, not {edge_attrs!r}")
        if edge_attrs is not None:
            self.edge_attrs = [edge_attrs] if isinstance(edge_attrs, str) else list(edge_attrs)
        self._statistics = chosen_statistics(statistics)
        self._rules: dict[Any, Rule] = {None: table_rule(self._statistics)}  # by class
        self._pooled_graphs = self._seen = self._unchanged = 0

    def fit(self, graphs: Iterable[Data], per_class: bool = False) -> "SteinGenAugment":
        """Pool the counts of training graphs, since a small graph's own table is often frozen.

        Each graph then uses its own counts plus the pool's. With ``per_class``, each value of the
        graph label ``y`` has its own pool. Returns the transform.
        """
        members = defaultdict(list)
        for data in _each(graphs):
            for single in data.to_data_list() if isinstance(data, Batch) else [data]:
                old = self._unbatch(single)
                self._check_poolable(labelings_in(single, self.groups, int(old.ptr[-1])))
                label = self._classes(single, 1)[0] if per_class else None
                members[label].append(
                    (old.graphs, groups_in(single, self.groups, int(old.ptr[-1])))
                )
        if not members:
            raise SteinGenError("fit needs at least one graph")
        rules = {}
        for label, pool in members.items():
            groups = None if self.groups is None else torch.cat([labels for _, labels in pool])  # type: ignore[misc]
            counts = table_counts(
                EdgeLists.concatenate([graph for graph, _ in pool]), self._statistics, groups
            )
            rules[label] = table_rule(self._statistics, pooled=counts)
        self._rules, self._pooled_graphs = rules, sum(map(len, members.values()))
        self._seen = self._unchanged = 0
        return self

    def measure_change(self, graphs: Iterable[Data], seed: int = 0) -> Change:
        """Augment each graph once, and report the shares of unchanged graphs and changed edges."""
        count = unchanged = arcs = removed = added = 0
        for number, data in enumerate(_each(graphs)):
            old, edge_index, edge_id = self._resample(data, seed + number)
            count += len(old.graphs)
            unchanged += _unchanged(old, edge_index, edge_id)
            arcs += len(old.end_of)
            removed += len(old.end_of) - int((edge_id >= 0).sum())
            added += int((edge_id < 0).sum())
        return Change(unchanged / max(count, 1), removed / max(arcs, 1), added / max(arcs, 1))

    def forward(self, data: Data) -> Data:
        if isinstance(data, Data) and data.edge_index is None:
            refuse_other_forms(data)
            return data
        old, edge_index, edge_id = self._resample(data, None)
        self._watch(old, edge_index, edge_id)
        if SIDES in data and self.groups is None:
            warn("SteinGenAugment puts edges within a side of this graph; RewireEdges does not")
        axes = edge_axes(data, self.edge_attrs)
        offsets = _edge_offsets(old, edge_index.numpy())
        data.edge_index = edge_index.to(data.edge_index.device, data.edge_index.dtype)
        sliced = ["edge_index"]
        for key, axis in axes.items():
            if axis is None:
                raise SteinGenError(
                    f"{key} does not have one row for each of the {len(old.end_of)} arcs; "
                    "give its axis with __cat_dim__"
                )
            values = carry_over(key, joined(data, data[key]), axis, edge_id, self.fill_value)
            if is_per_graph(data, data[key]):
                kind = np.array if isinstance(data[key][0], np.ndarray) else list
                values = [kind(values[start:stop]) for start, stop in pairwise(offsets.tolist())]
            else:
                sliced.append(key)
            data[key] = values
        if "num_sampled_edges" in data:  # a new edge belongs to no hop
            del data.num_sampled_edges
        settle_sizes(data, old.ptr)
        if isinstance(data, Batch):
            _update_slices(data, sliced, offsets)
        return data

    def __repr__(self) -> str:
        shown: dict[str, Any] = {
            "sweeps": self.sweeps,
            "statistics": self._statistics.name,
            "groups": self.groups,
            "fill_value": self.fill_value,
        }
        for key in ("edge_attrs", "forbidden"):
            if getattr(self, key) is not None:
                shown[key] = getattr(self, key)
        if self._pooled_graphs:
            shown |= {"pooled_graphs": self._pooled_graphs, "per_class": None not in self._rules}
        return f"{type(self).__name__}({', '.join(f'{k}={show(v)}' for k, v in shown.items())})"

    def _unbatch(self, data: Any) -> Columns:
        if not isinstance(data, Data):
            raise SteinGenError(
                f"SteinGenAugment takes a Data or a Batch, not a {type(data).__name__}; "
                "RewireEdges takes a heterogeneous graph, with no need for to_homogeneous()"
            )
        refuse_other_forms(data)
        old = unbatch(data.edge_index, ptr_of(data))
        check_one_numbering(data.edge_index, data)
        return old

    def _check_poolable(self, given: list[Any]) -> None:
        numbered = len(given) < 2 and all(
            isinstance(labels, Tensor) and labels.dim() == 1 and not labels.is_floating_point()
            for labels in given
        )
        if "group_pair" in self._statistics.name and not numbered:
            raise SteinGenError(
                "to pool group_pair, the groups must be a flat tensor of integers, so that a label "
                "means the same in every graph"
            )

    @staticmethod
    def _classes(data: Data, count: int) -> list[Any]:
        labels = torch.as_tensor([] if data.y is None else data.y).flatten().tolist()
        if len(labels) != count:
            raise SteinGenError("per-class pools need one label `y` for each graph")
        return labels

    def _resample(self, data: Data, seed: int | None) -> tuple[Columns, Tensor, Tensor]:
        old = self._unbatch(data)
        count, members = len(old.graphs), defaultdict(list)
        classes = [None] * count if None in self._rules else self._classes(data, count)
        for number, label in enumerate(classes):
            if label not in self._rules:
                raise SteinGenError(f"no graph of class {label} was given to fit")
            members[self._rules[label]].append(number)
        groups = groups_in(data, self.groups, int(old.ptr[-1]))
        forbidden = forbidden_in(data, self.forbidden, int(old.ptr[-1]))
        return old, *resample(old, members, self.sweeps, groups, seed, forbidden)

    def _watch(self, old: Columns, edge_index: Tensor, edge_id: Tensor) -> None:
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


def _each(graphs: Any) -> Iterable[Data]:
    if not hasattr(graphs, "__iter__") and not hasattr(graphs, "__getitem__"):
        raise SteinGenError(f"a dataset or a list of Data is needed, not a {type(graphs).__name__}")
    return [graphs] if isinstance(graphs, Data) else graphs


def _update_slices(batch: Batch, keys: list[str], offsets: Tensor) -> None:
    batch_slices(batch, dict.fromkeys(keys, offsets))
    for key in keys:
        if hasattr(batch, f"{key}_ptr"):  # from a loader's follow_batch
            device = batch[f"{key}_ptr"].device
            batch[f"{key}_ptr"] = offsets.to(device)
            batch[f"{key}_batch"] = torch.repeat_interleave(offsets.diff()).to(device)


def _edge_offsets(old: Columns, edge_index: np.ndarray) -> Tensor:
    """Where each graph's columns start. Rows need not be sorted within a graph for this."""
    return torch.searchsorted(torch.from_numpy(edge_index[0]), old.ptr)


def _unchanged(old: Columns, edge_index: Tensor, edge_id: Tensor) -> int:
    """How many graphs have gained no column and lost none."""
    before, after = _edge_offsets(old, old.edge_index), _edge_offsets(old, edge_index.numpy())
    added = offsets_of((edge_id < 0).long())[after].diff()
    return int(((before.diff() == after.diff()) & (added == 0)).sum())
