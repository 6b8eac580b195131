import pickle
import re
import warnings

import networkx as nx
import pytest
import torch

import steingen_torch as sg
from steingen_torch.generators.core.glauber import default_steps
from steingen_torch.generators.core.health import diagnose
from tests import reference

START = frozenset({(0, 1), (1, 2), (2, 3), (3, 4), (1, 3)})
OTHER = frozenset({(0, 1), (0, 2), (2, 4), (3, 4)})


@pytest.mark.parametrize(
    ("statistics", "every", "others", "groups"),
    [
        *((name, 1, [], None) for name in ("E", "E2S", "ET", "E2ST")),
        ("E2ST", 2, [], None),
        ("E2ST", None, [], None),
        ("E2ST", 1, [OTHER], None),
        ("E2S", 3, [OTHER], None),
        ("E2ST", None, [OTHER], None),
        ("ET", 1, [], [0, 0, 1, 1, 0]),
    ],
)
def test_the_law_after_five_steps_is_exact(statistics, every, others, groups, fast):
    observed = [START, *others]
    generator = sg.SteinGen(reference.as_tensor(observed, 5), statistics, every, groups)
    samples = generator.sample(40_000, seed=0, steps=5, **fast)
    for at, start in enumerate(observed):
        law = reference.law_after(
            start, observed[:at] + observed[at + 1 :], 5, 5, statistics, every, groups
        )
        reference.assert_follows(samples[at :: len(observed)], law)


@pytest.mark.parametrize(
    ("statistics", "kept"), [("E", [0]), ("E2S", [0, 1]), ("ET", [0, 2]), ("E2ST", [0, 1, 2])]
)
def test_chosen_statistics_are_martingales(statistics, kept, fast):
    graph = sg.to_adjacency("karate")
    short, long = map(
        reference.batch_counts,
        sg.SteinGen(graph, statistics).snapshots(2000, [300, 3000], seed=0, **fast),
    )
    for counts in (short, long):
        errors = (counts.mean(0) - reference.batch_counts(graph[None])[0]) / (
            counts.std(0) / 2000**0.5
        )
        assert errors[kept].abs().max() < 4
    assert long[:, 0].var() > 3 * short[:, 0].var()


def test_groups_keep_the_edges_within_them(fast):
    data = sg.read_graph("karate")
    same = torch.tensor([[a == b for a in data.club] for b in data.club])
    within, ignored = (
        (sg.SteinGen(data, groups=groups).sample(1000, seed=0, **fast).cpu() & same).sum((1, 2)) / 2
        for groups in ("club", None)
    )
    assert abs(within.mean() - 67) < 4 * within.std() / 1000**0.5
    assert ignored.mean() < 50


def test_default_steps_are_the_papers():
    assert [default_steps(n) for n in (1, 2, 50, 2375)] == [0, 2, 9419, 43_496_711]


def test_the_plateau_comes_before_the_default_length_with_the_same_distance():
    generator = sg.SteinGen(graph := sg.ERGM(50, -2).sample(seed=0, device="cpu")[0], "E", None)
    steps = generator.plateau_steps()
    assert 3 * 1225 < steps < 9419
    early, late = (generator.sample(200, seed=1, steps=k, device="cpu") for k in ("plateau", None))
    assert torch.equal(early, generator.sample(200, seed=1, steps=steps, device="cpu"))
    assert (early ^ graph).sum() / (late ^ graph).sum() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    "graph",
    [
        nx.cycle_graph(8),
        nx.star_graph(6),
        nx.caveman_graph(3, 4),
        nx.complete_graph(5),
        nx.empty_graph(5),
        nx.empty_graph(1),
        nx.path_graph(2),
    ],
)
@pytest.mark.parametrize("engine", ["numba", "torch"])
def test_frozen_chains_say_so_and_return_copies(graph, engine):
    with pytest.warns(sg.SteinGenWarning, match="frozen.*try"):
        samples = sg.SteinGen(graph).sample(2, engine=engine)
    assert (samples.cpu() == reference.adjacency(graph)).all()


def test_a_collapse_is_reported_and_sound_samples_are_not():
    with pytest.warns(sg.SteinGenWarning, match="collapsed.*AnchoredSteinGen"):
        sg.SteinGen("karate", reestimate_every=None).sample(50, seed=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sg.SteinGen("karate").sample(50, seed=0)


@pytest.mark.parametrize(
    ("counts", "word"),
    [([400] * 3, "exploded"), ([40, 160] * 9, "drifted"), ([0, 900], "collapsed.* or exploded")],
)
def test_diagnoses(counts, word):
    assert re.search(word, diagnose(torch.tensor(counts), [100], 1000))


def test_the_global_generator_seeds_unseeded_calls_and_pickles_agree():
    generator = sg.SteinGen("karate")
    torch.manual_seed(0)
    first, second = generator.sample(2), generator.sample(2)
    torch.manual_seed(0)
    assert torch.equal(pickle.loads(pickle.dumps(generator)).sample(2), first)
    assert not torch.equal(first, second)
    assert generator.sample(0).shape == (0, 34, 34)
    assert (
        repr(generator)
        == "SteinGen(num_nodes=34, statistics='E2ST', reestimate_every=1, groups=None)"
    )


def test_sample_pyg_is_sample_with_names_on_the_device(device):
    generator = sg.SteinGen("florentine")
    graphs = generator.sample_pyg(3, seed=0, device=device)
    assert graphs[0].edge_index.device.type == device and "Medici" in graphs[0].vertex_names
    assert torch.equal(sg.to_adjacency(graphs), generator.sample(3, seed=0, device=device))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sg.SteinGen(nx.Graph()), "no vertices"),
        (lambda: sg.SteinGen([]), "no graphs"),
        (lambda: sg.SteinGen([nx.path_graph(3), nx.path_graph(4)]), "same number of vertices"),
        (lambda: sg.SteinGen("karate", "E3"), "statistics must be one of"),
        (lambda: sg.SteinGen("karate", reestimate_every=0), "at least 1"),
        (lambda: sg.SteinGen("karate", groups=[1, 2]), "2 labels"),
        (lambda: sg.SteinGen("karate", groups="y"), "no vertex attribute"),
        (lambda: sg.SteinGen("karate").sample(-1), "num_samples"),
        (lambda: sg.SteinGen("karate").sample(steps=1.5), "whole number"),
        (lambda: sg.SteinGen("karate").sample(seed=-1), "seed"),
        (lambda: sg.SteinGen("karate").sample(10**12), "SteinGenDataset"),
        (lambda: sg.SteinGen("karate").snapshots(1, [5, 2]), "must rise"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(sg.SteinGenError, match=message):
        call()


def test_a_very_long_run_is_announced_before_it_starts():
    generator = sg.SteinGen(nx.path_graph(40_000), "E")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "sampling will take")
        with pytest.raises(sg.SteinGenWarning, match=r"roughly \d+ hours.*ConservedSteinGen"):
            generator.sample_pyg(100, device="cpu")
