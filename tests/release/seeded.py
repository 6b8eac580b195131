"""Calls whose results a seed fixes for good."""

import hashlib
import itertools

import networkx as nx
import torch

import steingen_torch as sg


def clustered(n):
    """A ring with chords, built by arithmetic so that no library's random numbers enter."""
    graph = nx.circulant_graph(n, [1])
    graph.add_edges_from((v, (v + 2) % n) for v in range(0, n, 3))
    graph.add_edges_from((v, v * v % n) for v in range(0, n, 2) if v * v % n != v)
    return graph


def batch():
    from torch_geometric.data import Batch

    return Batch.from_data_list([sg.to_pyg(sg.to_adjacency(clustered(n)))[0] for n in (20, 70)])


def directed(n):
    """Every fourth edge is a mutual pair."""
    graph = nx.empty_graph(n, nx.DiGraph)
    for u, v in clustered(n).edges:
        graph.add_edges_from([(u, v), (v, u)][(u + v) % 2 : 1 + (u + v) % 2 + (u * v % 4 == 0)])
    return graph


def two_sided(n):
    graph = nx.Graph()
    graph.add_nodes_from((v, {"bipartite": int(v >= n)}) for v in range(2 * n))
    graph.add_edges_from((v, n + (v * v + k * k) % n) for v in range(n) for k in range(1 + v % 4))
    return graph


def weighted(n):
    graph = clustered(n)
    nx.set_edge_attributes(graph, {(u, v): (u * v % 7 - 2) / 2 for u, v in graph.edges}, "weight")
    return graph


def _hubs(n):
    """Lists and classes that are too long for a proposal to walk."""
    graph = clustered(n)
    graph.add_edges_from((hub, v) for hub in (1, 2) for v in range(2 + hub, n, 1 + hub))
    return graph


def _conserved(graph, *arguments, **options):
    return lambda: sg.ConservedSteinGen(graph(), *arguments, **options)


CONSERVED = {
    "one word": _conserved(lambda: "karate"),
    "small": _conserved(lambda: "lesmis"),
    "groups": _conserved(lambda: "karate", groups="club", tolerance=0.1),
    "E2S": _conserved(lambda: "karate", "E2S", tolerance=None),
    "communities": _conserved(lambda: clustered(300), communities=True),
    "restricted": _conserved(lambda: clustered(40), fixed=[[0], [1]], forbidden=[[2, 3], [9, 4]]),
    "several": _conserved(lambda: [clustered(20), clustered(90), clustered(45)]),
    "large": _conserved(lambda: clustered(900)),
    "large, hubs": _conserved(lambda: _hubs(900)),
    "large, hashed": _conserved(lambda: clustered(9000)),
    "directed": _conserved(lambda: directed(80)),
    "directed, large": _conserved(lambda: directed(700)),
    "two-sided": _conserved(lambda: two_sided(40)),
    "weighted": _conserved(lambda: weighted(60)),
}
GENERATORS = {
    "SteinGen": lambda: sg.SteinGen("karate"),
    "SteinGen, E2S, groups": lambda: sg.SteinGen("karate", "E2S", groups="club"),
    "SteinGen, ET, every 5": lambda: sg.SteinGen("lesmis", "ET", 5),
    "SteinGen, several": lambda: sg.SteinGen([clustered(30), nx.circulant_graph(30, [1, 4])]),
    "SteinGen, sparse": lambda: sg.SteinGen(clustered(400)),
    "SteinGen_nr": lambda: sg.SteinGen("florentine", reestimate_every=None),
    "SteinGen_nr, sparse": lambda: sg.SteinGen(clustered(400), reestimate_every=None),
    "SteinGen, listed": lambda: sg.SteinGen("florentine", ["four_cycles", "degree_pair"]),
    "SteinGen_nr, listed": lambda: sg.SteinGen("karate", "triangles,group_pair", None, "club"),
    "ERGM": lambda: sg.ERGM(50, -2, 0.02, -0.02),
    "MPLE": lambda: sg.ERGM.fit("florentine"),
    "CD": lambda: sg.ERGM.fit("florentine", "ET", "cd"),
    "MLE": lambda: sg.ERGM.fit("florentine", "ET", "mle"),
    "AnchoredSteinGen": lambda: sg.AnchoredSteinGen("florentine"),
}


def _samples(make):
    return lambda: [make().sample(4, seed=7, start=2, device="cpu")]


def _resampled(**options):
    return lambda: sg.resample_edges(batch().edge_index, batch().batch, seed=7, **options)


def _augmented():
    torch.manual_seed(7)
    return [sg.SteinGenAugment(0.3).fit(batch())(batch()).edge_index]


def _streamed(generator):
    stream = sg.SteinGenStream(generator, seed=7)
    stream.set_epoch(2)
    return edges_of(itertools.islice(stream, 3))


def edges_of(graphs):
    return [data[key] for data in graphs for key in ("edge_index", "edge_weight") if key in data]


def _whole_samples(make):
    """At the default length, which is pinned too."""

    def draw():
        generator = make()
        samples = generator.sample_pyg(3, seed=7, start=2, device="cpu")
        return [torch.tensor(generator.default_steps), *edges_of(samples)]

    return draw


def _default_lengths():
    graphs = ["florentine", "davis", *map(clustered, (25, 50, 100, 200, 512, 513, 2000))]
    return [torch.tensor([sg.ConservedSteinGen(graph).default_steps for graph in graphs])]


def _rewired(graph, **options):
    def draw():
        edge_index = torch.tensor(list(graph().to_directed().edges)).T
        return [sg.rewire_edges(edge_index, 0.3, seed=7, **options)]

    return draw


def _transformed():
    torch.manual_seed(7)
    return [sg.RewireEdges(0.3)(batch()).edge_index]


SEEDED = {name: _samples(make) for name, make in GENERATORS.items()} | {
    "plateau": lambda: [sg.SteinGen("karate").sample(2, seed=7, steps="plateau", device="cpu")],
    "select": lambda: [sg.select(sg.SteinGen("karate"), 3, 12, seed=7, device="cpu")],
    "resample_edges": _resampled(),
    "resample_edges, groups": _resampled(sweeps=1, statistics="ET", groups=torch.arange(90) % 3),
    "SteinGenAugment": _augmented,
    "SteinGenStream": lambda: _streamed(sg.SteinGen("karate")),
    "SteinGenStream, conserved": lambda: _streamed(CONSERVED["weighted"]()),
    "conserved, default lengths": _default_lengths,
    "conserved, snapshots": lambda: [CONSERVED["small"]().snapshots(2, [9, 900], seed=7)],
    "conserved, select": lambda: [sg.select(CONSERVED["groups"](), 3, 12, seed=7, by="fidelity")],
    "rewire_edges": lambda: [sg.rewire_edges(batch().edge_index, 0.3, batch().batch, seed=7)],
    "rewire_edges, groups": _rewired(lambda: clustered(90), groups=torch.arange(90) % 2),
    "rewire_edges, directed": _rewired(lambda: directed(80)),
    "rewire_edges, large": _rewired(lambda: clustered(900)),
    "RewireEdges": _transformed,
}
SEEDED |= {f"conserved, {name}": _whole_samples(make) for name, make in CONSERVED.items()}


def checksum(tensors):
    return hashlib.sha256(repr([tensor.tolist() for tensor in tensors]).encode()).hexdigest()[:16]
