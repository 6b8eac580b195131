import networkx as nx
import numpy as np
import torch

from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.measures.bipartite import two_sides


def test_two_sides_are_the_parities_of_the_distances_from_each_components_first_vertex():
    found = 0
    for seed in range(200):
        graph = nx.gnm_random_graph(40, 15 + seed % 30, seed=seed)
        pairs = np.random.default_rng(seed).permutation(list(graph.edges))
        sides = two_sides(EdgeLists.single(40, torch.from_numpy(pairs)))
        assert (sides is not None) == nx.is_bipartite(graph)
        if sides is not None:
            found += 1
            for component in nx.connected_components(graph):
                distances = nx.single_source_shortest_path_length(graph, min(component))
                assert all(sides[v] == distance % 2 for v, distance in distances.items())
    assert 50 < found < 150
