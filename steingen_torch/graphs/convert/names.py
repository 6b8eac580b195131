"""Names for attributes that leave PyG's own alone."""

import re
from collections.abc import Callable, Container
from typing import Any

__all__ = [
    "DIRECTED",
    "EDGE_NAME",
    "NOTES",
    "OFFSET_NAME",
    "POINTERS",
    "RECORD",
    "RESERVED",
    "SIDES",
    "STRUCTURE",
    "TYPE_NAMES",
    "WEIGHT",
    "edge_key",
    "graph_key",
    "renamed",
    "vertex_key",
]

WEIGHT = "edge_weight"  # networkx calls it "weight"
SIDES = "bipartite"  # the vertex attribute that declares two sides, as in networkx
DIRECTED = "directed"  # true on a Data that is directed, even if each of its arcs has a reverse
STRUCTURE = {"edge_index", "num_nodes", "vertex_names", "adj", "adj_t"}
# A vertex attribute of such a name would be overwritten, or changed, by PyG or by this package.
RESERVED = STRUCTURE | {"batch", "ptr", "face", "edge_attr", WEIGHT, DIRECTED}
RECORD = "_column_roles"  # on a Data: "vertex" or "edge", by the key of each column
POINTERS = "_pointers"  # on a Graph: the keys, one a line, that its Data had for vertex numbers
# to_homogeneous() leaves these for its inverse.
TYPE_NAMES = ("_node_type_names", "_edge_type_names")
NOTES = {POINTERS, *TYPE_NAMES}  # among a Graph's attributes, but no values of the user's

EDGE_NAME = re.compile(r"(?<![a-z])(edge|bonds?(?![a-z]))|[a-z]Edge|^(weight|e_id)$")
OFFSET_NAME = re.compile("index|batch")  # PyG adds offsets to these in a batch

# What a Data defines, and what this package puts on one. Generating never imports PyG to ask.
_TAKEN = frozenset(
    """
    adj adj_t apply apply_ batch batch_size clone coalesce concat connected_components
    contains_isolated_nodes contains_self_loops contiguous coo cpu csc csr cuda debug detach detach_
    directed edge_attr edge_attrs edge_index edge_stores edge_subgraph edge_weight face
    from_data_list from_dict generate_ids get_all_edge_attrs get_all_tensor_attrs get_edge_index
    get_example get_tensor get_tensor_size has_isolated_nodes has_self_loops index_select
    is_coalesced is_cuda is_directed is_edge_attr is_node_attr is_sorted is_sorted_by_time
    is_undirected keys multi_get_tensor node_attrs node_offsets node_stores num_edge_features
    num_edge_types num_edges num_faces num_features num_graphs num_node_features num_node_types
    num_nodes pin_memory pos ptr put_edge_index put_tensor record_stream remove_edge_index
    remove_tensor requires_grad_ share_memory_ size snapshot sort sort_by_time stores stores_as
    subgraph time to to_data_list to_dict to_heterogeneous to_namedtuple up_to update update_tensor
    validate vertex_names view x y
    """.split()  # noqa: SIM905
)


def vertex_key(name: str) -> str:
    return f"vertex_{name}" if name in _TAKEN or name.startswith(("edge_", "_")) else name


def edge_key(name: str, of_vertices: Container[str]) -> str:
    """PyG calls a weight ``edge_weight``."""
    if name in ("edge_attr", "edge_weight", "edge_type"):
        return name
    clashes = name in _TAKEN or name in of_vertices or name == "weight" or name.startswith("_")
    key = f"edge_{name}" if clashes else name
    return f"{key}_" if key in _TAKEN and name != "weight" else key


def graph_key(name: str, columns: Container[str]) -> str:
    """Of a value of the whole graph. PyG calls its label ``y``."""
    has_meaning = name in (SIDES, "node_type") or (name != "y" and vertex_key(name) != name)
    return f"graph_{name}" if has_meaning or name in columns else name


def renamed(
    columns: dict[str, Any], key_of: Callable[[str], str], taken: Container[str] = ()
) -> dict[str, Any]:
    """Where two would get one key, as time and edge_time do, one gets an underscore behind it."""
    keys: dict[str, str] = {}
    for name in sorted(columns, key=lambda name: (name != "weight", key_of(name) != name)):
        key = key_of(name)
        while key in taken or key in keys.values():
            key += "_"
        keys[name] = key
    return {keys[name]: column for name, column in columns.items()}
