"""One observed graph, and the reduction of arbitrary entries to a simple graph."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import torch

from steingen_torch.errors import SteinGenError, warn
from steingen_torch.graphs.convert.columns import attribute_column
from steingen_torch.graphs.convert.names import NOTES
from steingen_torch.graphs.edge_lists import IN, MUTUAL, OUT, EdgeLists
from steingen_torch.graphs.limits import check_edges, check_fits, check_vertices

__all__ = [
    "Converted",
    "Graph",
    "Reduction",
    "dropping",
    "for_each_graph",
    "from_arcs",
    "largest_component",
    "match_vertices",
    "moved",
    "pair_codes",
    "simplify",
    "stack",
    "take",
    "unite_vertices",
]

_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class Graph:
    num_nodes: int
    pairs: torch.Tensor  # int32 [E, 2] on the CPU: i < j, sorted
    names: list[Any] | None = None
    # What samples inherit: vertex features, labels, masks and graph-level values.
    attributes: dict[str, Any] = field(default_factory=dict)
    roles: torch.Tensor | None = None  # if directed; as in EdgeLists
    # Each has 2 E rows: 2 e for the arc i -> j of edge e, and 2 e + 1 for j -> i. A float64 NumPy
    # array stands for plain numbers, which PyG gets as float32.
    edge_attributes: dict[str, Any] | None = None
    weight_gaps: Sequence[tuple[Any, Any]] = ()  # by name: the edges that came without, and got 1

    @property
    def directed(self) -> bool:
        return self.roles is not None

    @property
    def roles_as_directed(self) -> torch.Tensor:
        """An undirected edge is a mutual pair."""
        if self.roles is not None:
            return self.roles
        return torch.full((self.num_edges,), MUTUAL, dtype=torch.int8)

    @property
    def num_edges(self) -> int:
        return len(self.pairs)

    @property
    def labels(self) -> list[Any]:
        return list(range(self.num_nodes)) if self.names is None else self.names

    def edge_lists(self) -> EdgeLists:
        origins = (
            2 * torch.arange(self.num_edges, dtype=torch.int32) if self.edge_attributes else None
        )
        return replace(
            EdgeLists.single(self.num_nodes, self.pairs), roles=self.roles, origins=origins
        )

    @property
    def vertex_attributes(self) -> dict[str, Any]:
        """The attributes that have a row for each vertex."""

        def rows(value: Any) -> tuple[int, ...]:  # a SciPy matrix has no len()
            is_list = isinstance(value, list | tuple)
            return (len(value),) if is_list else tuple(getattr(value, "shape", ())[:1])

        # A lone vertex, such as methane's, leaves y to the graph, as the rest of its dataset does.
        others = NOTES | ({"y"} if self.num_nodes == 1 else set())
        columns = {key: x for key, x in self.attributes.items() if key not in others}
        return {key: x for key, x in columns.items() if rows(x) == (self.num_nodes,)}

    def values_at(self, origins: torch.Tensor | None) -> dict[str, Any]:
        """The attributes of some arcs, given the arc of this graph that each was."""
        if origins is None:
            return {}
        rows = origins.cpu().numpy()
        return {key: take(column, rows) for key, column in (self.edge_attributes or {}).items()}

    def renumbered(self, new_numbers: np.ndarray, names: list[Any]) -> "Graph":
        """The graph on ``names``, with vertex v moved to ``new_numbers[v]``, or dropped at -1.

        Attributes move with their vertices and edges. A new vertex has ``None`` for each.
        """
        arcs, rows = self.edge_lists().traced_arcs()
        ends = new_numbers[arcs.numpy()]
        kept = (ends >= 0).all(axis=0)
        values = self.values_at(None if rows is None else rows[kept])
        graph, _ = from_arcs(
            len(names), ends[0, kept], ends[1, kept], self.directed, values, each_way=True
        )
        columns = {k: moved(c, new_numbers, len(names)) for k, c in self.vertex_attributes.items()}
        return replace(graph, names=names, attributes=self.attributes | columns)


Converted = tuple[Graph, list[str]]  # with the changes that it took


def for_each_graph(work: Callable[..., _Result], *each: Sequence[Any]) -> list[_Result]:
    """As ``map``, but an error says which of several graphs it is about."""
    results = []
    for number, arguments in enumerate(zip(*each, strict=True), 1):
        try:
            results.append(work(*arguments))
        except SteinGenError as error:
            if len(each[0]) == 1:
                raise
            raise SteinGenError(f"graph {number} of {len(each[0])}: {error}") from None
    return results


def take(column: Any, rows: np.ndarray) -> Any:
    """Of a tensor, an array or a list."""
    if isinstance(column, list | tuple):
        return [column[row] for row in rows.tolist()]
    return column[torch.from_numpy(rows)] if isinstance(column, torch.Tensor) else column[rows]


def moved(column: Any, new_numbers: np.ndarray, count: int) -> Any:
    """With row v at ``new_numbers[v]``, or dropped at -1. The other rows are ``None``."""
    rows, kept = np.full(count, -1), np.flatnonzero(new_numbers >= 0)
    rows[new_numbers[kept]] = kept
    if len(kept) == count:
        return take(column, rows)
    return [column[row] if row >= 0 else None for row in rows.tolist()]


@dataclass
class Reduction:
    """What it took to make some entries a simple undirected graph."""

    entries: int = 0
    self_loops: int = 0
    duplicates: int = 0  # the same ordered pair again
    reversed: int = 0  # a pair that was listed both ways
    edges: int = 0
    weighted: int = 0  # entries with a weight other than 1
    not_positive: int = 0

    def changes(self, directed: bool) -> list[str]:
        """In words. Directed input, such as a matrix, is expected to list each pair both ways."""
        counted = [
            (self.edges - self.reversed if directed else 0, "made {} directed edge{} undirected"),
            (0 if directed else self.reversed, "merged {} edge{} listed in both directions"),
            (self.weighted, "dropped the weights of {} edge{}"),
            (self.not_positive, "kept {} edge{} of zero or negative weight"),
            (self.self_loops, "dropped {} self-loop{}"),
            (self.duplicates, "dropped {} duplicate edge{}"),
        ]
        return [text.format(f"{count:,}", "s" * (count > 1)) for count, text in counted if count]


def dropping(keys: list[str], edges: int) -> list[str]:
    text = f"dropped the weights or attributes ({', '.join(keys)}) of {edges} edges"
    return [text] if keys and edges else []


def _distinct(codes: np.ndarray) -> np.ndarray:
    """It sorts its argument, which is several times quicker than np.unique's hash table."""
    codes.sort()
    is_first = np.ones(len(codes), bool)
    is_first[1:] = codes[1:] != codes[:-1]
    return codes if is_first.all() else codes[is_first]


def pair_codes(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The lower vertex in the high half of a word, and the higher one in the low half."""
    codes = np.minimum(sources, targets).astype(np.int64)
    codes <<= 32
    codes |= np.maximum(sources, targets)
    return codes


def simplify(
    num_nodes: int, sources: np.ndarray, targets: np.ndarray, weights: np.ndarray | None = None
) -> tuple[torch.Tensor, Reduction]:
    check_vertices(num_nodes)
    check_fits(f"{len(sources):,} edges", 40 * len(sources), "cpu", "take a part of the graph")
    for ends in (np.asarray(sources), np.asarray(targets)):
        if len(ends) and (ends.min() < 0 or ends.max() >= num_nodes):
            outside = ends[(ends < 0) | (ends >= num_nodes)][0]
            raise SteinGenError(
                f"an edge names vertex {outside}, but the graph has {num_nodes} vertices"
            )
    sources, targets = np.asarray(sources, np.int32), np.asarray(targets, np.int32)
    proper = sources != targets
    arcs = _distinct((pair_codes(sources, targets) << 1 | (sources > targets))[proper])
    reduction = Reduction(len(sources), int((~proper).sum()), int(proper.sum()) - len(arcs))
    arcs >>= 1
    edges = _distinct(arcs)
    reduction.reversed, reduction.edges = len(arcs) - len(edges), check_edges(len(edges))
    if weights is not None:
        for name, counted in (("weighted", weights != 1), ("not_positive", weights <= 0)):
            setattr(reduction, name, len(_distinct(pair_codes(sources, targets)[proper & counted])))
    pairs = np.empty((len(edges), 2), np.int32)
    pairs[:, 0], pairs[:, 1] = edges >> 32, edges & 0xFFFFFFFF
    return torch.from_numpy(pairs), reduction


def from_arcs(
    num_nodes: int,
    sources: np.ndarray,
    targets: np.ndarray,
    directed: bool | None,
    values: dict[str, Any],
    each_way: bool = False,
) -> tuple[Graph, Reduction]:
    """The simple graph, keeping its direction and the ``values`` of its entries.

    With ``directed=None`` it is directed if some arc lacks its reverse. A pair that is listed again
    keeps its first values; an undirected one has a second set for its reverse only if ``each_way``.
    """
    pairs, reduction = simplify(num_nodes, sources, targets)
    if directed is None:
        directed = reduction.reversed < reduction.edges
    if directed:
        reduction.reversed = reduction.edges  # nothing was made undirected
    if not directed and not values:
        return Graph(num_nodes, pairs), reduction
    entries = np.flatnonzero(np.not_equal(sources, targets))
    codes = pair_codes(np.asarray(sources)[entries], np.asarray(targets)[entries])
    order = codes.argsort(kind="stable")[::-1]  # so that a pair's first entry is written last
    codes, entries = codes[order], entries[order]
    edges = len(pairs) - (np.diff(codes, prepend=-1) != 0).cumsum()
    sources, targets = np.asarray(sources)[entries], np.asarray(targets)[entries]
    entry_of = np.full((len(pairs), 2), -1)
    entry_of[edges, (sources > targets) * (1 if directed or each_way else 0)] = entries
    forward, backward = (entry_of >= 0).T
    roles = np.select([~backward, ~forward], [OUT, IN], MUTUAL).astype(np.int8)
    rows = np.where(entry_of >= 0, entry_of, entry_of[:, ::-1]).ravel()
    columns = {key: take(column, rows) for key, column in values.items()}
    graph = Graph(num_nodes, pairs, roles=torch.from_numpy(roles) if directed else None)
    return replace(graph, edge_attributes=columns or None), reduction


def stack(graphs: list[Graph]) -> EdgeLists:
    """Without their edge attributes. They are all directed if any is."""
    parts = [EdgeLists.single(graph.num_nodes, graph.pairs) for graph in graphs]
    if not any(graph.directed for graph in graphs):
        return EdgeLists.concatenate(parts)
    roles = torch.cat([graph.roles_as_directed for graph in graphs])
    return replace(EdgeLists.concatenate(parts), roles=roles)


def match_vertices(graphs: list[Graph], reference: Graph, pad: bool = False) -> list[Graph]:
    """Put each graph that has the reference's vertex names into the reference's order.

    With ``pad`` it may lack some, as an edge list lacks the isolated ones.
    """
    names = reference.labels
    numbers = {name: number for number, name in enumerate(names)}
    numbers = {str(name): number for name, number in numbers.items()} | numbers  # a file's "7"

    def matched(graph: Graph) -> Graph:
        if graph.names is None or graph.names == names:
            return graph
        found = [numbers.get(name, numbers.get(str(name))) for name in graph.names]
        if None in found or len(set(found)) < len(found) or (len(found) < len(names) and not pad):
            return graph
        if len(found) < len(names):
            warn("matched a graph by vertex name, and added the vertices that it lacks as isolated")
        return graph.renumbered(np.array(found, np.int64), names)

    return [matched(graph) for graph in graphs]


def unite_vertices(graphs: list[Graph]) -> list[Graph]:
    """Give every graph the vertices of all, matched by name. An edge list omits isolated ones."""
    if len(graphs) == 1 or all(graph.names is None for graph in graphs):
        return graphs
    if any(graph.names is None for graph in graphs):
        raise SteinGenError(
            "only some of these graphs name their vertices, so they cannot be matched"
        )
    # One file's 7 is another's "7", where that one also has names that are not numbers.
    united: dict[str, Any] = {}
    for graph in graphs:
        for name in graph.labels:
            united.setdefault(str(name), name)
    names, numbers = list(united.values()), {text: number for number, text in enumerate(united)}
    if missing := sum(len(names) - graph.num_nodes for graph in graphs):
        warn(
            f"matched {len(graphs)} graphs by vertex name: together "
            f"they have {len(names)} vertices, and {missing} were added as isolated "
            "vertices where a graph lacked them"
        )
    whole = [
        graph
        if graph.names == names
        else graph.renumbered(np.array([numbers[str(name)] for name in graph.labels], int), names)
        for graph in graphs
    ]
    return [_with_gaps_filled(new, whole, old) for new, old in zip(whole, graphs, strict=True)]


def _with_gaps_filled(graph: Graph, united: list[Graph], before: Graph) -> Graph:
    """An added vertex gets the attributes, such as its side, of the first graph that has them."""
    own, attributes = set(map(str, before.labels)), dict(graph.attributes)
    added = [v for v, name in enumerate(graph.labels) if str(name) not in own]
    for key, column in graph.vertex_attributes.items() if added else ():
        others = [other.attributes[key] for other in united if key in other.vertex_attributes]
        values = list(column)
        for v in added:
            values[v] = next((other[v] for other in others if other[v] is not None), None)
        plain = [value.tolist() if hasattr(value, "tolist") else value for value in values]
        attributes[key] = attribute_column(plain)
    return replace(graph, attributes=attributes)


def largest_component(graph: Graph) -> Graph:
    from scipy.sparse import csgraph

    components = csgraph.connected_components(graph.edge_lists().sparse_matrix(), directed=False)[1]
    members = np.flatnonzero(components == np.bincount(components).argmax())
    numbers, labels = np.full(graph.num_nodes, -1), graph.labels
    numbers[members] = np.arange(len(members))
    return graph.renumbered(numbers, [labels[v] for v in members])
