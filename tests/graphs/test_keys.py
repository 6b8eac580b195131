from collections import Counter

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from steingen_torch.graphs import keys
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.measures import change
from tests import reference


@given(
    shapes=st.lists(st.tuples(st.integers(1, 9), st.floats(0, 1)), min_size=1, max_size=3),
    name=st.sampled_from(["E", "E2S", "ET", "E2ST"]),
    grouped=st.booleans(),
)
def test_the_pooled_table_equals_a_plain_loop(shapes, name, grouped):
    graphs = [reference.random_graph(n, p) for n, p in shapes]
    pairs, edges = Counter(), Counter()
    for graph in graphs:
        labels = [v % 3 for v in range(len(graph))] if grouped else None
        own = reference.table([reference.edge_set(graph)], len(graph), name, labels)
        pairs.update(own[0])
        edges.update(own[1])
    batch = EdgeLists.concatenate([EdgeLists.from_adjacency(graph[None]) for graph in graphs])
    groups = torch.cat([torch.arange(len(graph)) % 3 for graph in graphs]) if grouped else None
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(keys, "_WALKS_AT_ONCE", 50)
        table = keys.count_keys(batch, keys.Statistics.named(name), groups)
    rows = torch.stack(
        [table.stars, table.common, table.same_group, table.pairs, table.edges], 1
    ).tolist()
    assert {tuple(row[:3]): tuple(row[3:]) for row in rows} == {
        k: (pairs[k], edges[k]) for k in pairs
    }


@pytest.mark.parametrize("dense_up_to", [0, 256])
def test_change_statistics_by_products_and_by_walks(dense_up_to, monkeypatch, device):
    monkeypatch.setattr(change, "_DENSE_UP_TO", dense_up_to)
    monkeypatch.setattr(change, "_CHUNK", 170)
    graphs = torch.stack([reference.random_graph(9, p) for p in (0.5, 0, 0.3, 1, 0)])
    view = change.PairView.shared(
        EdgeLists.from_adjacency(graphs.to(device)), change.all_pairs(9, device)
    )
    expected = [
        [pair in edges, *reference.key(edges, pair)[:2]]
        for edges in map(reference.edge_set, graphs)
        for pair in reference.pairs_of(9)
    ]
    assert torch.stack([view.present, view.two_stars, view.triangles], 1).tolist() == expected
