"""The conserving rule as a PyG transform."""

from collections.abc import Mapping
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
    ptr_of,
    refuse_other_forms,
    show,
)
from steingen_torch.pyg.rewire import rewire

__all__ = ["RewireEdges"]

_WATCHED = 2000  # arcs that were to move, before the transform judges whether it does enough
EdgeType = tuple[str, str, str]


def _by_type(name: str, given: Any, kinds: list[Any]) -> Mapping[Any, Any]:
    if given is not None and not (isinstance(given, Mapping) and set(given) <= set(kinds)):
        raise SteinGenError(f"for this HeteroData, {name} must be a dict with keys among {kinds}")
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

    def __init__(self, stores: list[Any]) -> None:
        ptrs = [ptr_of(store).cpu().long() for store in stores]
        count = max(map(len, ptrs))  # the last graphs may have no vertex of one type
        ptrs = [torch.cat([ptr, ptr[-1:].expand(count - len(ptr))]) for ptr in ptrs]
        self.sizes, self.ptr = [int(ptr[-1]) for ptr in ptrs], torch.stack(ptrs).sum(0)
        owners = torch.cat([torch.repeat_interleave(ptr.diff()) for ptr in ptrs])
        self.by_graph = owners.argsort(stable=True)
        self.joint_numbers = self.by_graph.argsort()
        self.shifts = torch.tensor([[0], [sum(self.sizes[:-1])]], device="cpu")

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
        forbidden: More pairs [2, k] that no edge moves to, or the names of attributes that hold
            them. For a ``HeteroData``, a dict of those by edge type. (default: ``None``)

    Example:
        >>> sg.RewireEdges(p=0.2, groups="club")(sg.read_graph("karate")).num_edges
        156
    """

    def __init__(self, p: float = 0.2, groups: Any = None, *, forbidden: Any = None) -> None:
        self.p, self.groups, self.forbidden = check_number("p", p, 0, 1), groups, forbidden
        self._wanted = self._moved = 0.0

    def forward(self, data: Data | HeteroData) -> Data | HeteroData:
        if isinstance(data, HeteroData):
            return self._rewire_types(data)
        if not isinstance(data, Data):
            raise SteinGenError(
                f"RewireEdges takes a Data or a HeteroData, not a {type(data).__name__}"
            )
        refuse_other_forms(data)
        if data.edge_index is None:
            return data
        edge_index, ptr = checked_edges(data.edge_index), ptr_of(data)
        check_one_numbering(data.edge_index, data)
        total = int(ptr[-1])
        groups = groups_in(data, self.groups, total, conserving=True)
        forbidden = forbidden_in(data, self.forbidden, total, held_out=True)
        data.edge_index = self._rewire(edge_index, ptr, groups, forbidden)
        if "ptr" in data:
            data.ptr = ptr
        if data.num_nodes != total:  # it was inferred from the edges
            data.num_nodes = total
        return data

    def __repr__(self) -> str:
        forbidden = "" if self.forbidden is None else f", forbidden={show(self.forbidden)}"
        return f"{type(self).__name__}(p={self.p}, groups={show(self.groups)}{forbidden})"

    def _groups_by_type(self, data: HeteroData) -> Mapping[str, Any]:
        if not isinstance(self.groups, str):
            return _by_type("groups", self.groups, data.node_types)
        by_type = {kind: self.groups for kind in data.node_types if self.groups in data[kind]}
        if not by_type:
            raise SteinGenError(f"no node type has the attribute {self.groups!r} to use as groups")
        return by_type

    def _rewire_types(self, data: HeteroData) -> HeteroData:
        for store in data.edge_stores:
            refuse_other_forms(store)
        groups = self._groups_by_type(data)
        waiting = [kind for kind in data.edge_types if "edge_index" in data[kind]]
        while waiting:
            kind = waiting.pop(0)
            if reverse := _reverse_of(data, kind, waiting):
                waiting.remove(reverse)
            self._rewire_type(data, kind, reverse, groups)
        return data

    def _rewire_type(
        self, data: HeteroData, kind: EdgeType, reverse: EdgeType | None, groups: Mapping[str, Any]
    ) -> None:
        """Rewire one edge type as a plain graph, in which no end can leave its node type."""
        ends = list(dict.fromkeys(kind[::2]))
        for name in ends:
            if name not in data.node_types or data[name].num_nodes is None:
                raise SteinGenError(
                    f"the number of {name!r} vertices is not known; set its num_nodes"
                )
        sides, labels, columns, forbidden = _Sides([data[name] for name in ends]), [], [], []
        for side, (name, size) in enumerate(zip(ends, sides.sizes, strict=True)):
            own = groups_in(data[name], groups.get(name), size, conserving=True)
            own = torch.zeros(size, dtype=torch.long, device="cpu") if own is None else own
            labels.append(2 * own.unique(return_inverse=True)[1] + side)
        given = _by_type("forbidden", self.forbidden, data.edge_types)
        for each in (kind, reverse) if reverse else (kind,):
            store, turn = data[each], (0,) if each == reverse else ()
            columns.append(sides.joint(checked_edges(store.edge_index).flip(turn)))
            pairs = forbidden_in(store, given.get(each), max(sides.sizes), held_out=True)
            if pairs is not None:
                forbidden.append(sides.joint(pairs.flip(turn)))
        count, barred = columns[0].shape[1], torch.cat(forbidden, 1) if forbidden else None
        arcs, joint_labels = torch.cat(columns, 1), torch.cat(labels)[sides.by_graph]
        moved = self._rewire(arcs, sides.ptr, joint_labels, barred, count)
        data[kind].edge_index = sides.own(moved[:, :count], data[kind].edge_index)
        if reverse:
            data[reverse].edge_index = sides.own(moved[:, count:], data[reverse].edge_index).flip(0)

    def _rewire(
        self,
        edge_index: Tensor,
        ptr: Tensor,
        groups: Tensor | None,
        forbidden: Tensor | None,
        mirrored_from: int | None = None,
    ) -> Tensor:
        """Warn once, from one process, if the first graphs move far fewer edges than was asked."""
        moved = rewire(edge_index, self.p, ptr, groups, forbidden, None, mirrored_from)
        worker = get_worker_info()
        if self._wanted < _WATCHED and not (worker and worker.id):
            self._wanted += self.p * edge_index.shape[1]
            self._moved += int((moved != edge_index).any(0).sum())
            if self._wanted >= _WATCHED and self._moved < self._wanted / 4:
                warn(
                    f"RewireEdges moved {self.p * self._moved / self._wanted:.1%} of the first "
                    f"edges, not {self.p:.0%}: few can move without changing degrees or "
                    "triangles; try fewer groups"
                )
        return moved
