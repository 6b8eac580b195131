"""Where a graph's vertices lie, and how long its edges are."""

import math
import statistics
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, suggestion
from steingen_torch.graphs.convert.names import vertex_key
from steingen_torch.graphs.graph import Graph, for_each_graph
from steingen_torch.graphs.groups import in_vertex_order

__all__ = ["Places", "checked_positions", "default_names", "places_of", "places_of_all"]

_EARTH_RADIUS = 6371.0  # km
_LATITUDE, _LONGITUDE = ("latitude", "lat"), ("longitude", "lon", "lng", "long")


class Places(NamedTuple):
    points: Tensor  # float64 [n, D]
    on_sphere: bool  # if so, the points are unit vectors

    def lengths(self, pairs: Tensor) -> Tensor:
        """On the sphere, in kilometres along it."""
        straight = (self.points[pairs[:, 0]] - self.points[pairs[:, 1]]).norm(dim=1)
        return (
            2 * _EARTH_RADIUS * (straight / 2).clamp(max=1).asin() if self.on_sphere else straight
        )

    def on_grid(self) -> Tensor:
        """int64 [n, D], as fine as lets a squared distance fit a word."""
        offsets = self.points - self.points.amin(0)
        bits = (62 - offsets.shape[1].bit_length()) // 2 - math.frexp(float(offsets.max()))[1]
        return torch.from_numpy(np.ldexp(offsets.numpy(), bits)).round().long()


def _column_names(positions: Any) -> list[str] | None:
    """If ``positions`` names attributes; ``"x,y"`` names two."""
    listed = [positions] if isinstance(positions, str) else positions
    if isinstance(listed, list | tuple) and listed and all(isinstance(x, str) for x in listed):
        return [name.strip() for each in listed for name in each.split(",")]
    return None


def _column(graph: Graph, name: str) -> Any:
    """A file's column x is the attribute vertex_x, as PyG has an x of its own."""
    return graph.attributes.get(vertex_key(name), graph.attributes.get(name))


def _among(names: Any, spellings: tuple[str, ...]) -> list[str]:
    return [name for name in names if name.lower() in spellings][:1]


def default_names(graph: Graph) -> list[str] | None:
    """``pos``, or else a vertex table's latitude and longitude, or its x, y and perhaps z."""
    if _column(graph, "pos") is not None:
        return ["pos"]
    angles = _among(graph.attributes, _LATITUDE) + _among(graph.attributes, _LONGITUDE)
    if len(angles) == 2:
        return angles
    if vertex_key("x") in graph.attributes and vertex_key("y") in graph.attributes:
        return ["x", "y"] + ["z"] * (_column(graph, "z") is not None)
    return None


def _numbers(graph: Graph, values: Any, what: str) -> np.ndarray:
    """float64 [n, D]."""
    if isinstance(values, Tensor):
        values = values.to_dense().double().numpy(force=True)
    if isinstance(values, dict):  # as networkx's layouts are
        values = [values.get(name) for name in graph.labels]
    if isinstance(values, list | tuple) and len(values) == graph.num_nodes:
        shapes = [None if row is None or isinstance(row, str) else np.shape(row) for row in values]
        usual = statistics.mode(shapes)
        for v, shape in enumerate(shapes):
            if shape is None or (usual is not None and shape != usual):
                raise SteinGenError(
                    f"{what} has no usable value for vertex {graph.labels[v]!r}: {values[v]!r:.40}"
                )
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise SteinGenError(f"{what} must hold numbers: {error}") from None
    if array.ndim not in (1, 2) or len(array) != graph.num_nodes or array.size == 0:
        raise SteinGenError(
            f"{what} must have one row for each of the {graph.num_nodes:,} vertices, "
            f"not the shape {list(array.shape)}"
        )
    array = array.reshape(len(array), -1)
    if len(bad := np.flatnonzero(~np.isfinite(array).all(1))):
        raise SteinGenError(f"{what} is missing or not finite at vertex {graph.labels[bad[0]]!r}")
    return array


def places_of(graph: Graph, positions: Any) -> Places:
    """``positions`` is an array or a table, or it names vertex attributes."""
    names = _column_names(positions)
    if names is None:
        points = _numbers(graph, in_vertex_order(positions, graph.names), "positions")
        names = [str(name) for name in getattr(positions, "columns", ())]
    else:
        names = default_names(graph) or names if names == ["pos"] else names
        for name in (name for name in names if _column(graph, name) is None):
            hint = suggestion(name, graph.attributes) if graph.attributes else "it has none"
            raise SteinGenError(
                f"the graph has no vertex attribute {name!r} for positions (--positions); {hint}"
            )
        points = np.hstack([_numbers(graph, _column(graph, name), repr(name)) for name in names])
    angles = _among(names, _LATITUDE) + _among(names, _LONGITUDE)
    if len(angles) < 2:
        return Places(torch.tensor(points), False)
    if points.shape[1] != 2:
        raise SteinGenError(
            f"positions has {points.shape[1]} columns; for distance on the sphere, "
            f"give {angles[0]!r} and {angles[1]!r} alone"
        )
    north, east = (np.radians(points[:, names.index(name)]) for name in angles)
    if len(bad := np.flatnonzero(np.abs(north) > np.pi / 2)):
        raise SteinGenError(f"the latitude of vertex {graph.labels[bad[0]]!r} is beyond 90 degrees")
    axes = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    # Sines differ between machines in their last bits, and a seed's graphs must not.
    return Places(torch.from_numpy(np.stack(axes, axis=1).round(7)), True)


def _is_of_a_whole_graph(item: Any) -> bool:
    return isinstance(item, dict) or getattr(item, "ndim", 1) == 2


def places_of_all(graphs: list[Graph], positions: Any) -> list[Places]:
    """An array has the rows of one graph after another, or else rows that all the graphs share.

    A list of arrays, tables or layouts has one for each graph.
    """
    sizes = [graph.num_nodes for graph in graphs]
    parts = [positions] * len(graphs)
    if isinstance(positions, list | tuple) and any(map(_is_of_a_whole_graph, positions)):
        if len(parts := list(positions)) != len(graphs):
            raise SteinGenError(f"positions lists {len(parts)} arrays for {len(graphs)} graphs")
    elif len(graphs) > 1 and getattr(positions, "shape", ())[:1] == (sum(sizes),):
        parts = [
            positions[stop - n : stop] for n, stop in zip(sizes, np.cumsum(sizes), strict=True)
        ]
    places = for_each_graph(places_of, graphs, parts)
    if len(dimensions := {each.points.shape[1] for each in places}) > 1:
        raise SteinGenError(f"the graphs' positions differ in dimension: {sorted(dimensions)}")
    return places


def checked_positions(graphs: list[Graph], positions: Any) -> list[str] | Tensor:
    """As a dataset can store them: the names, or else the points."""
    points = [each.points for each in places_of_all(graphs, positions)]
    return _column_names(positions) or torch.cat(points)
