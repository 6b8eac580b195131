import json

import networkx as nx
import numpy as np
import pytest
import torch

import steingen_torch as sg


def walks(graphs):
    return torch.linalg.matrix_power(graphs.double(), 5).sum((1, 2))


@pytest.mark.parametrize(
    ("model", "statistic", "steps"),
    [
        (sg.ERGM(16, -1), "four_cycles", 1000),
        (sg.ERGM(16, -1.2, -0.05, 0.4), walks, 1000),
        (sg.ERGM(16, -1.2, -0.05, 0.4), walks, 10),  # far from mixed
    ],
)
def test_the_level_holds(model, statistic, steps):
    graphs = model.sample(150, seed=0, device="cpu")
    tests = (
        sg.conditional_test(g, statistic, 19, "greater", seed, steps=steps)
        for seed, g in enumerate(graphs)
    )
    p_values = np.array([test.p_value for test in tests])
    for level in (0.05, 0.2, 0.5):
        assert (p_values <= level).mean() < level + 2.5 * (level * (1 - level) / 150) ** 0.5
    assert (p_values <= 0.5).mean() > 0.3


def test_planted_groups_are_found_unless_they_are_given():
    graph = nx.planted_partition_graph(3, 20, 0.3, 0.04, seed=0)
    for statistic in ("modularity", "homophily"):
        test = sg.conditional_test(graph, statistic, 99, "greater", seed=0)
        assert test.p_value == 0.01 and test.z_score > 3 and test.problem is None
    assert sg.conditional_test(graph, "modularity", 99, seed=0, groups="block").p_value > 0.05
    assert sg.conditional_test(graph, "homophily", 99, seed=0, attribute=[0, 1] * 30).p_value > 0.05


def test_the_result_follows_its_definition():
    tests = {
        way: sg.conditional_test("florentine", "four_cycles", 199, way, 1)
        for way in ("less", "greater", "two-sided")
    }
    test = tests["less"]
    assert test.p_value == (1 + (test.null <= test.observed).sum().item()) / 200
    assert tests["two-sided"].p_value == min(1, 2 * min(test.p_value, tests["greater"].p_value))
    assert test.z_score == pytest.approx(
        float((test.observed - test.null.mean()) / test.null.std())
    )


def test_triangles_are_tested_given_degrees_alone_and_direction_is_kept():
    assert sg.conditional_test("lesmis", "triangles", 39, seed=0, statistics="E2S").p_value == 0.05
    ranked = nx.DiGraph(nx.gnm_random_graph(30, 130, seed=0).edges)
    test = sg.conditional_test(ranked, lambda graphs: (graphs & graphs.mT).sum((1, 2)), 5, seed=0)
    assert (
        not test.null.any() and sg.conditional_test(ranked, "triads_030C", 39, seed=0).z_score < -1
    )


@pytest.mark.parametrize(
    ("graph", "statistic", "steps", "word"),
    [
        (nx.cycle_graph(9), "modularity", None, "frozen"),
        ("karate", "triangles", None, "the same"),
        ("karate", "four_cycles", 9, "slow"),
    ],
)
def test_no_power_is_said(graph, statistic, steps, word):
    with pytest.warns(sg.SteinGenWarning, match=f"little power.*{word}"):
        assert "little power" in repr(
            sg.conditional_test(graph, statistic, 19, seed=0, steps=steps)
        )


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        ("modulrity", "did you mean"),
        (5, "name or a function"),
        (lambda g: g.sum(), "one number for each"),
        ("homophily", "attribute"),
    ],
)
def test_a_bad_statistic_names_its_cause(statistic, message):
    with pytest.raises(sg.SteinGenError, match=message):
        sg.conditional_test("florentine", statistic, 9)


def test_the_command(steingen):
    output = steingen("test", "karate", "--samples=39")[1]
    assert all(name in output for name in ("modularity", "four-cycles", "homophily by club: 0.859"))
    printed = json.loads(steingen("test", "karate", "four_cycles", "--samples=39", "--json")[1])
    assert printed == sg.conditional_test("karate", "four_cycles", 39, seed=0).to_dict()
