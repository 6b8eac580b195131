import networkx as nx
import numpy as np
import pytest
from sknetwork.clustering import Louvain

from steingen_torch.graphs.measures import louvain
from steingen_torch.graphs.measures.communities import detect_communities
from steingen_torch.io.inputs import as_edge_lists, as_graph

GRAPHS = {
    "planted": nx.planted_partition_graph(12, 25, 0.3, 0.01, seed=0),
    "hubs": nx.powerlaw_cluster_graph(600, 3, 0.6, seed=0),
    "pieces": nx.gnm_random_graph(400, 300, seed=0),
    "grid": nx.convert_node_labels_to_integers(nx.grid_2d_graph(20, 20)),
    "isolated ends": nx.disjoint_union_all(
        [nx.empty_graph(3), nx.ring_of_cliques(5, 4), nx.star_graph(40), nx.empty_graph(3)]
    ),
    "one edge": nx.path_graph(2),
}


def parts(labels):
    return {frozenset(np.flatnonzero(labels == label).tolist()) for label in set(labels.tolist())}


def detected(graph):
    labels, (score,) = detect_communities(as_graph(graph).edge_lists())
    return labels[0].numpy(), score


@pytest.mark.parametrize("name", GRAPHS)
def test_the_partition_is_as_good_as_that_of_networkx_and_numbered_by_size(name):
    graph = GRAPHS[name]
    labels, score = detected(graph)
    assert score == pytest.approx(nx.community.modularity(graph, parts(labels)), abs=1e-12)
    theirs = nx.community.louvain_communities(graph, seed=0)
    assert score > nx.community.modularity(graph, theirs) - 0.01
    sizes = np.bincount(labels).tolist()
    assert sizes == sorted(sizes, reverse=True) and sizes[-1] > 0


def test_the_levels_give_what_the_librarys_own_class_gives():
    # With a power of two of edges no weight is rounded, so that ties fall the same way.
    matrix = as_graph(nx.gnm_random_graph(500, 1024, seed=1)).edge_lists().sparse_matrix()
    theirs = Louvain(1, "newman").fit_predict(matrix)
    matrix /= matrix.nnz
    assert parts(louvain._levels(matrix, matrix.sum(1).A1, np.array([0, 500]), 1e-3)) == parts(
        theirs
    )


def test_large_sparse_communities_are_recovered():
    graph = nx.planted_partition_graph(8, 1000, 0.012, 0.001, seed=0)
    planted = nx.community.modularity(graph, graph.graph["partition"])
    assert detected(graph)[1] == pytest.approx(planted, abs=0.005)
    plain = Louvain(1, "newman", shuffle_nodes=True, random_state=0)
    plain.fit(as_graph(graph).edge_lists().sparse_matrix())
    assert nx.community.modularity(graph, parts(plain.labels_)) < planted - 0.02


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("arcs", [7, 100])
def test_cutting_a_pass_into_calls_changes_nothing(name, arcs, monkeypatch):
    whole, _ = detected(GRAPHS[name])
    monkeypatch.setattr(louvain, "_ARCS_PER_CALL", arcs)
    assert detected(GRAPHS[name])[0].tolist() == whole.tolist()


@pytest.mark.parametrize("n", [12, 300])
def test_a_graph_in_a_batch_is_partitioned_as_if_alone(n):
    graphs = [nx.gnm_random_graph(n, m, seed=m) for m in range(0, 5 * n, n // 3)]
    labels, scores = detect_communities(as_edge_lists(graphs))
    for at, graph in enumerate(graphs):
        np.testing.assert_equal((labels[at].numpy(), scores[at]), detected(graph))
