"""The conserving moves as a PyG transform."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.utils.data import get_worker_info
from torch_geometric.data import Data, HeteroData
from torch_geometric.transforms import BaseTransform

from steingen_torch.errors import SteinGenError, check_number, warn
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.pairs import check_one_numbering
from steingen_torch.pyg.augment.arguments import (
    checked_edges,
    forbidden_in,
    groups_in,
    kinds_in,
    ptr_of,
    refuse_other_forms,
    settle_sizes,
    show,
)
from steingen_torch.pyg.rewire import Arcs, check_keep, rewire

__all__ = ["RewireEdges"]

_WATCHED = 2000  # arcs that were to move, before the transform judges whether it does enough
EdgeType = tuple[str, str, str]


def _by_type(option: str, given: Any, data: HeteroData, kinds: list[Any]) -> Mapping[Any, Any]:
    """An option for each node type or edge type. A name stands for all the types that have it."""
    if isinstance(given, str):
        if not (named := {kind: given for kind in kinds if given in data[kind]}):
            what = "node" if option == "groups" else "edge"
            raise SteinGenError(f"no {what} type has the attribute {given!r} to use as {option}")
        return named
    if given is not None and not (isinstance(given, Mapping) and set(given) <= set(kinds)):
        raise SteinGenError(f"for this HeteroData, {option} must be a dict with keys among {kinds}")
    return given or {}


def _reverse_of(data: HeteroData, kind: EdgeType, waiting: list[EdgeType]) -> EdgeType | None:
    """The edge type that lists the same edges backwards: by its name, or else by its edges."""

    def codes(edges: Tensor) -> Tensor:
        return (edges[0].long() << 32 | edges[1]).sort().values

    source, relation, target = kind
    opposite = [other for other in waiting if (other[0], other[2]) == (target, source)]
    for other in opposite:
        if f"rev_{relation}" == other[1] or f"rev_{other[1]}" == relation:
            return other
    own = checked_edges(data[kind].edge_index)
    mirrors = (
        other
        for other in opposite
        if data[other].edge_index.shape == own.shape
        and torch.equal(codes(checked_edges(data[other].edge_index).flip(0)), codes(own))
    )
    return next(mirrors, None)


class _Sides:
    """The vertices at both ends of an edge type in one numbering, graph by graph.

    With the users u and items i of two graphs, that order is u0 u1 i0 | u2 i1 i2.
    """

    def __init__(self, data: HeteroData, kind: EdgeType) -> None:
        for name in kind[::2]:
            if name not in data.node_types or data[name].num_nodes is None:
                raise SteinGenError(
                    f"the number of {name!r} vertices is not known; set its num_nodes"
                )
        self.stores = {name: data[name] for name in kind[::2]}
        ptrs = [ptr_of(store).cpu().long() for store in self.stores.values()]
        count = max(map(len, ptrs))  # the last graphs may have no vertex of one type
        ptrs = [torch.cat([ptr, ptr[-1:].expand(count - len(ptr))]) for ptr in ptrs]
        self.sizes, self.ptr = [int(ptr[-1]) for ptr in ptrs], torch.stack(ptrs).sum(0)
        owners = torch.cat([torch.repeat_interleave(ptr.diff()) for ptr in ptrs])
        self.by_graph = owners.argsort(stable=True)
        self.joint_numbers = self.by_graph.argsort()
        self.shifts = torch.tensor([[0], [sum(self.sizes[:-1])]], device="cpu")

    def labels(self, groups: Mapping[str, Any]) -> Tensor:
        """Of each vertex: its side, crossed with the groups that are given for its node type."""
        labels = []
        for side, (name, store) in enumerate(self.stores.items()):
            own = groups_in(store, groups.get(name), self.sizes[side], conserving=True)
            own = torch.zeros(self.sizes[side], dtype=torch.long) if own is None else own
            labels.append(2 * own.unique(return_inverse=True)[1] + side)
        return torch.cat(labels)[self.by_graph]

    def joint(self, pairs: Tensor) -> Tensor:
        for row, size in zip(checked_edges(pairs), (self.sizes[0], self.sizes[-1]), strict=True):
            checked_edges(row.expand(2, -1), size)
        return self.joint_numbers[pairs.cpu() + self.shifts]

    def own(self, pairs: Tensor, like: Tensor) -> Tensor:
        return (self.by_graph[pairs] - self.shifts).to(like.device, like.dtype)


@ignores_default_device
class RewireEdges(BaseTransform):
    """Move about a share ``p`` of the edges, as :func:`rewire_edges` does.

    It takes a ``Data``, a ``HeteroData`` or a batch of either, and changes nothing but
    ``edge_index``. No edge moves to a pair in ``edge_label_index``. Each edge type is rewired on
    its own, with its reverse type in step. Each call draws its seed from torch's global generator.

    Args:
        p: From 0 to 1. (default: 0.2)
        groups: The name of a vertex attribute, several names, or a label for each vertex. For a
            ``HeteroData``, a name, or a dict of any of those by node type. (default: ``None``)
        keep: ``"degrees"`` keeps each vertex's own degree in each direction, each ``edge_type``
            and each sign of ``edge_weight``. ``"components"`` also keeps the vertices of each
            component. With ``None``, only the distribution of degrees is kept. (default: ``None``)
        edge_groups: With ``keep``, more kinds of edge: as ``groups``, but for each column, and by
            edge type. (default: ``None``)
        forbidden: More pairs [2, k] that no edge moves to, or the names of attributes that hold
            them. For a ``HeteroData``, a dict of those by edge type. (default: ``None``)

    Example:
        >>> sg.RewireEdges(0.2, keep="components")(sg.read_graph("karate")).num_edges
        156
    """

    keep: str | None = None  # a transform that an earlier release pickled has neither
    edge_groups: Any = None

    def __init__(
        self,
        p: float = 0.2,
        groups: Any = None,
        *,
        keep: str | Sequence[str] | None = None,
        edge_groups: Any = None,
        forbidden: Any = None,
    ) -> None:
        self.p, self.groups, self.forbidden = check_number("p", p, 0, 1), groups, forbidden
        self.keep, self.edge_groups = check_keep(keep, edge_groups), edge_groups
        self._wanted = self._moved = 0.0

    def forward(self, data: Data | HeteroData) -> Data | HeteroData:
        if not isinstance(data, Data | HeteroData):
            raise SteinGenError(
                f"RewireEdges takes a Data or a HeteroData, not a {type(data).__name__}"
            )
        worker = get_worker_info()
        if self._wanted >= _WATCHED or (worker and worker.id):
            return self._rewire(data, None)
        result = self._rewire(copy.copy(data), None)
        self._watch(data, result)
        return result

    def __repr__(self) -> str:
        options = {key: getattr(self, key) for key in ("keep", "edge_groups", "forbidden")}
        given = "".join(f", {key}={show(v)}" for key, v in options.items() if v is not None)
        return f"{type(self).__name__}(p={self.p}, groups={show(self.groups)}{given})"

    def _rewire(self, data: Data | HeteroData, seed: int | None) -> Data | HeteroData:
        for store in data.edge_stores:
            refuse_other_forms(store)
        if isinstance(data, HeteroData):
            waiting = [kind for kind in data.edge_types if "edge_index" in data[kind]]
            while waiting:
                kind = waiting.pop(0)
                if reverse := _reverse_of(data, kind, waiting):
                    waiting.remove(reverse)
                self._rewire_type(data, kind, reverse, seed)
        elif data.edge_index is not None:
            self._rewire_graph(data, seed)
        return data

    def _rewire_graph(self, data: Data, seed: int | None) -> None:
        edge_index, ptr = checked_edges(data.edge_index), ptr_of(data)
        check_one_numbering(data.edge_index, data)
        total = int(ptr[-1])
        groups = groups_in(data, self.groups, total, conserving=True)
        forbidden = forbidden_in(data, self.forbidden, total, held_out=True)
        kinds = kinds_in(data, self.edge_groups, edge_index.shape[1]) if self.keep else []
        arcs = Arcs(edge_index, ptr, groups, forbidden, [(0, labels) for labels in kinds])
        data.edge_index = rewire(arcs, self.p, self.keep, seed)
        settle_sizes(data, ptr)

    def _rewire_type(
        self, data: HeteroData, kind: EdgeType, reverse: EdgeType | None, seed: int | None
    ) -> None:
        """Rewire one edge type as a plain graph, in which no end can leave its node type."""
        sides = _Sides(data, kind)
        groups = sides.labels(_by_type("groups", self.groups, data, data.node_types))
        forbidden = _by_type("forbidden", self.forbidden, data, data.edge_types)
        edge_groups = _by_type("edge_groups", self.edge_groups, data, data.edge_types)
        columns, barred, kinds, first = [], [], [], 0
        for each in (kind, reverse) if reverse else (kind,):
            store, turn = data[each], (0,) if each == reverse else ()
            columns.append(sides.joint(checked_edges(store.edge_index).flip(turn)))
            pairs = forbidden_in(store, forbidden.get(each), max(sides.sizes), held_out=True)
            if pairs is not None:
                barred.append(sides.joint(pairs.flip(turn)))
            if self.keep:
                # A reverse type may list only some of the edges, so being listed is a kind too.
                listed = torch.zeros_like(columns[-1][0])
                own = kinds_in(store, edge_groups.get(each), len(listed)) or [listed]
                kinds += [(first, labels) for labels in own]
                first += len(listed)
        count, all_barred = columns[0].shape[1], torch.cat(barred, 1) if barred else None
        arcs = Arcs(torch.cat(columns, 1), sides.ptr, groups, all_barred, kinds, count)
        moved = rewire(arcs, self.p, self.keep, seed)
        data[kind].edge_index = sides.own(moved[:, :count], data[kind].edge_index)
        if reverse:
            data[reverse].edge_index = sides.own(moved[:, count:], data[reverse].edge_index).flip(0)

    def _watch(self, data: Data | HeteroData, result: Data | HeteroData) -> None:
        """Warn once if the first graphs move far fewer edges than was asked."""
        moved, arcs = _moved(data, result)
        self._wanted += self.p * arcs
        self._moved += moved
        if self._wanted < _WATCHED or self._moved >= self._wanted / 4:
            return
        remedies, enough = [], 1.5 * moved + self.p * arcs / 10
        for remedy, options in self._looser():
            other = copy.copy(self)
            other.__dict__.update(options)
            if _moved(data, RewireEdges._rewire(other, copy.copy(data), 0))[0] > enough:
                remedies.append(remedy)
        warn(
            f"RewireEdges moved {self.p * self._moved / self._wanted:.1%} of the first edges, not "
            f"{self.p:.0%}: few can move without changing degrees or triangles"
            + f"; try {', or '.join(remedies)}"
            * bool(remedies)
        )

    def _looser(self) -> Iterator[tuple[str, dict[str, Any]]]:
        if self.groups is not None:
            yield "fewer groups", {"groups": None}
        if self.edge_groups is not None:
            yield "fewer edge_groups", {"edge_groups": None}
        if self.keep != "degrees":
            yield "keep='degrees'", {"keep": "degrees"}
        if self.keep is not None:
            yield "no keep", {"keep": None, "edge_groups": None}


def _moved(before: Data | HeteroData, after: Data | HeteroData) -> tuple[int, int]:
    """How many columns have moved, and out of how many."""
    differ = [
        (checked_edges(old.edge_index) != new.edge_index).any(0)
        for old, new in zip(before.edge_stores, after.edge_stores, strict=True)
        if "edge_index" in old
    ]
    return sum(int(each.sum()) for each in differ), sum(map(len, differ))
