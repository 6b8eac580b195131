"""Plain loops of the definitions. They share no code with the package."""

import itertools
import math
from collections import Counter, defaultdict

import networkx as nx
import numpy as np
import torch
from scipy import stats

MASK = 2**64 - 1


def adjacency(graph):
    return torch.tensor(nx.to_numpy_array(graph, weight=None)).bool()


def random_graph(n, p, seed=0):
    return adjacency(nx.gnp_random_graph(n, p, seed=seed))


def edge_set(matrix):
    return frozenset(map(tuple, torch.as_tensor(matrix).cpu().triu(1).nonzero().tolist()))


def pairs_of(n):
    return list(itertools.combinations(range(n), 2))


def neighbours(edges, v):
    return {i + j - v for i, j in edges if v in (i, j)}


def key(edges, pair, statistics="E2ST", groups=None):
    if callable(statistics):
        return statistics(edges - {pair}, pair)
    around = [neighbours(edges - {pair}, v) for v in pair]
    return (
        len(around[0]) + len(around[1]) if "2S" in statistics else 0,
        len(around[0] & around[1]) if statistics.endswith("T") else 0,
        groups is not None and groups[pair[0]] == groups[pair[1]],
    )


def table(graphs, n, statistics="E2ST", groups=None):
    """The pairs and the edges with each key."""
    pairs, present = Counter(), Counter()
    for edges in graphs:
        for pair in pairs_of(n):
            pairs[k := key(edges, pair, statistics, groups)] += 1
            present[k] += pair in edges
    return pairs, present


def counts(edges, n):
    around = [neighbours(edges, v) for v in range(n)]
    triangles = sum(len(around[i] & around[j]) for i, j in edges) // 3
    return len(edges), sum(math.comb(len(a), 2) for a in around), triangles


def batch_counts(graphs):
    """[B, 3], by matrix products."""
    x = graphs.cpu().double()
    degrees = x.sum(2)
    return torch.stack(
        [degrees.sum(1) / 2, (degrees * (degrees - 1) / 2).sum(1), (x @ x * x).sum((1, 2)) / 6], 1
    )


def all_graphs(n):
    pairs = pairs_of(n)
    return [
        frozenset(itertools.compress(pairs, bits))
        for bits in itertools.product((0, 1), repeat=len(pairs))
    ]


def as_tensor(graphs, n):
    result = torch.zeros(len(graphs), n, n, dtype=torch.bool)
    for at, edges in enumerate(graphs):
        for i, j in edges:
            result[at, i, j] = result[at, j, i] = True
    return result


def normalised(log_weights):
    top = max(log_weights.values())
    total = sum(math.exp(value - top) for value in log_weights.values())
    return {edges: math.exp(value - top) / total for edges, value in log_weights.items()}


def ergm_law(n, beta):
    return normalised({edges: float(np.dot(beta, counts(edges, n))) for edges in all_graphs(n)})


def law_after(start, others, n, steps, statistics, every, groups=None):
    """The exact law of the table rule. A state also holds the graph that was last estimated on."""
    law, tables = {(start, start, 0): 1.0}, {}
    for _ in range(steps):
        following = defaultdict(float)
        for (edges, estimated, changes), mass in law.items():
            if estimated not in tables:
                tables[estimated] = table([estimated, *others], n, statistics, groups)
            pairs, present = tables[estimated]
            for pair in pairs_of(n):
                k = key(edges, pair, statistics, groups)
                q = present[k] / pairs[k] if pairs[k] else 0
                flip = 1 - q if pair in edges else q
                new = edges ^ {pair}
                after = (
                    (new, new, 0)
                    if changes + 1 == every
                    else (new, estimated, changes + 1 if every else 0)
                )
                for state, chance in ((after, flip), ((edges, estimated, changes), 1 - flip)):
                    if chance:
                        following[state] += mass * chance / math.comb(n, 2)
        law = following
    marginal = defaultdict(float)
    for (edges, _, _), mass in law.items():
        marginal[edges] += mass
    return marginal


def assert_follows(samples, law):
    """A chi-squared test, with the rare graphs pooled."""
    rows = samples.cpu().flatten(1).numpy()
    codes = rows @ (1 << np.arange(rows.shape[1]))
    _, firsts, frequencies = np.unique(codes, return_index=True, return_counts=True)
    distinct = rows[firsts]
    seen = {
        edge_set(row.reshape(samples.shape[1:])): f
        for row, f in zip(distinct, frequencies, strict=True)
    }
    assert set(seen) <= set(law)
    common = [edges for edges, mass in law.items() if mass * len(samples) >= 10]
    assert len(common) > 5
    observed, expected = [seen.get(e, 0) for e in common], [law[e] * len(samples) for e in common]
    if len(common) < len(law):
        observed.append(len(samples) - sum(observed))
        expected.append(len(samples) - sum(expected))
    assert stats.chisquare(observed, expected).pvalue > 1e-3


def splitmix(word):
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 & MASK
    word = (word ^ word >> 27) * 0x94D049BB133111EB & MASK
    return word ^ word >> 31


def draw(seed, sample, step, n):
    golden = 0x9E3779B97F4A7C15
    chain = splitmix(splitmix(seed + golden & MASK) + (sample + 1) * golden & MASK)
    high, uniform = divmod(splitmix(chain + step * golden & MASK), 2**32)
    first, rest = divmod(high * n, 2**32)
    second = (rest + uniform * 0x9E3779B9) % 2**32 * (n - 1) >> 32
    second += second >= first
    return min(first, second), max(first, second), uniform


def steingen_sample(edges, n, seed, sample, steps):
    for step in range(steps):
        i, j, uniform = draw(seed, sample, step, n)
        pairs, present = table([edges], n)
        k = key(edges, (i, j))
        edges = edges | {(i, j)} if uniform * pairs[k] < present[k] * 2**32 else edges - {(i, j)}
    return edges


def role_degrees(arcs, v):
    """Its mutual pairs, one-way arcs out and one-way arcs in."""
    out, into = {j for i, j in arcs if i == v}, {i for i, j in arcs if j == v}
    return len(out & into), len(out - into), len(into - out)


def conserving_moves(arcs, n, statistics="E2ST", groups=None):
    """Each graph one move away. An undirected graph has both arcs of each edge."""
    for i, j in arcs | {(j, i) for i, j in arcs}:
        own = arcs & {(i, j), (j, i)}
        role, rest = role_degrees(own, j).index(1), arcs - own

        def key_at(v, i=i, role=role, rest=rest):
            common = len(neighbours(rest, i) & neighbours(rest, v)) * statistics.endswith("T")
            return groups and groups[v], role_degrees(rest, v)[role], common

        for k in set(range(n)) - {i, j} - neighbours(rest, i):
            if key_at(k) == key_at(j):
                yield rest | {(k if u == j else u, k if v == j else v) for u, v in own}


def reachable(arcs, n, *options, allowed=lambda arcs: True):
    found = [frozenset(arcs)]
    seen = set(found)
    for graph in found:
        fresh = set(filter(allowed, set(conserving_moves(graph, n, *options)) - seen))
        seen |= fresh
        found += fresh
    return seen


def assert_uniform(samples, graphs):
    """Bool [B, n, n] against the sets of arcs, by a chi-squared test."""
    n = samples.shape[1]
    codes = samples.cpu().flatten(1).numpy() @ (1 << np.arange(n * n))
    seen, frequencies = np.unique(codes, return_counts=True)
    assert set(seen.tolist()) == {sum(1 << i * n + j for i, j in arcs) for arcs in graphs}
    assert stats.chisquare(frequencies).pvalue > 1e-3
