import json
import warnings

import networkx as nx
import numpy as np
import pytest
import torch
from matplotlib.figure import Figure

import steingen_torch as sg

DIRECTED = nx.gnm_random_graph(25, 110, seed=0, directed=True)


def classical(graph, statistic, count=99, **options):
    return sg.conditional_test(
        graph, statistic, count, **{"seed": 0, "statistics": "E2S"} | options
    )


def nulls_of(graph, count, **options):
    """The observed matrix, and the null graphs' own."""
    test = classical(graph, lambda graphs: graphs.flatten(1), count, **options)
    n = int(len(test.labels) ** 0.5)
    return test.observed.view(n, n), test.null.view(-1, n, n)


def test_planted_groups_are_found_unless_they_are_given():
    graph = nx.planted_partition_graph(3, 20, 0.3, 0.04, seed=0)
    test = sg.conditional_test(graph, ["modularity", "homophily"], 39, "greater", 0, steps=10_000)
    assert test.labels == ["modularity", "homophily_block"] and test.problem is None
    assert (test.p_value == 0.025).all() and (test.z_score > 3).all()
    assert abs(classical(graph, "modularity", 39, groups="block").z_score) < 3.5
    assert abs(classical(graph, "homophily", 39, attribute=[0, 1] * 30).z_score) < 3.5


def test_the_result_follows_its_definition():
    tests = {
        way: sg.conditional_test("florentine", "four_cycles", 199, way, 1, steps=500)
        for way in ("less", "greater", "two-sided")
    }
    test = tests["less"]
    assert test.p_value == (1 + (test.null <= test.observed).sum().item()) / 200
    assert tests["two-sided"].p_value == min(1, 2 * min(test.p_value, tests["greater"].p_value))
    assert test.z_score == pytest.approx(
        float((test.observed - test.null.mean()) / test.null.std())
    )
    assert test.ratio == pytest.approx(test.observed / float(test.null.mean()))
    assert test.labels is None and test.adjusted_p_value == test.p_value and test.exact


def test_the_null_graphs_do_not_depend_on_the_threads():
    first = classical("lesmis", "triangles", 199).null
    torch.set_num_threads(3)
    try:
        assert classical("lesmis", "triangles", 199).null.equal(first)
    finally:
        torch.set_num_threads(1)


def test_a_directed_graph_keeps_its_three_degrees_from_batch_to_batch(monkeypatch):
    monkeypatch.setattr("steingen_torch.evaluation.nulls.tree._ROOM", 3000)
    observed, nulls = nulls_of(DIRECTED, 150)
    for degrees in (lambda a: a.sum(-1), lambda a: a.sum(-2), lambda a: (a * a.mT).sum(-1)):
        assert (degrees(nulls) == degrees(observed)).all()
    assert len(nulls.unique(dim=0)) == 150


def test_the_modularity_of_lesmis_given_its_triangles():
    test = sg.conditional_test("lesmis", "modularity", 49, seed=0)
    assert 0.42 < test.null.mean() < 0.47 and test.p_value == 0.04 and test.problem is None


def test_the_rich_club_is_that_of_networkx():
    graph = nx.les_miserables_graph()
    test, expected = classical("lesmis", "rich_club"), nx.rich_club_coefficient(graph, False)
    assert dict(zip(test.labels, test.observed.tolist(), strict=True)) == pytest.approx(expected)
    assert test.null.shape == (99, len(expected)) and "degree over" in repr(test)
    assert test.ratio.allclose(test.observed / test.null.mean(0))


def test_a_club_without_edges_has_no_ratio():
    stars = nx.complete_bipartite_graph(3, 8)
    stars.remove_edges_from([(0, 3), (1, 4), (2, 5)])
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        test = classical(stars, "rich_club", 19)
    assert test.to_dict()["ratio"][-1] is None and test.p_value[-1] == 1
    test.plot(Figure().subplots())


def test_the_triads_are_those_of_networkx():
    test, expected = classical(DIRECTED, "triads"), nx.triadic_census(DIRECTED)
    assert len(test.labels) == 13 and test.observed.tolist() == [expected[k] for k in test.labels]
    assert (test.p_value <= test.adjusted_p_value).all()
    assert (test.adjusted_p_value <= 13 * test.p_value).all()
    alone = classical(DIRECTED, "triads_030T")
    assert alone.null.equal(test.null[:, test.labels.index("030T")])


def test_a_small_world():
    graph = nx.connected_watts_strogatz_graph(60, 6, 0.1, seed=0)
    test = classical(graph, "small_world", 39)
    expected = [nx.average_clustering(graph), nx.average_shortest_path_length(graph)]
    assert test.observed[:2].tolist() == pytest.approx(expected)
    clustering, path, quotient = test.ratio.tolist()
    assert clustering > 4 and 1 < path < 1.5 and quotient == pytest.approx(clustering / path)


def test_a_function_names_its_columns_with_a_dict():
    test = classical("karate", lambda a: {"first": a[:, 0, 1], "$last": a[:, 33, 0].numpy()}, 19)
    assert test.labels == ["first", "$last"] and test.observed.tolist() == [1, 0]


def test_only_strengths_let_weights_play_a_part():
    plain = nx.gnm_random_graph(20, 60, seed=0)
    graph = plain.copy()
    weights = np.random.default_rng(0).normal(size=60)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    with pytest.warns(sg.SteinGenWarning, match="weights play no part"):
        test = classical(graph, "triangles", 19)
    assert test.null.equal(classical(plain, "triangles", 19).null)  # and nor do their signs
    observed, nulls = nulls_of(graph, 19, keep="strengths")
    assert np.allclose(observed, nx.to_numpy_array(graph))
    assert (nulls.flatten(1).sort().values == observed.flatten().sort().values).all()
    assert np.corrcoef(observed.sum(0).repeat(19), nulls.sum(1).flatten())[0, 1] > 0.9
    test = classical(graph, lambda w: (w @ w * w).sum((1, 2)), 19, keep="strengths")
    assert test.given == "degrees and strengths"
    assert not test.exact and "approximate" in repr(test)


def test_components_and_four_cycles_are_kept():
    graph = nx.disjoint_union(*(nx.gnm_random_graph(14, 45, seed=s) for s in (0, 1)))
    assert not nulls_of(graph, 9, keep="components", steps=2000)[1][:, :14, 14:].any()
    test = classical(graph, "four_cycles", 99, keep="four_cycles", steps=500)
    assert test.given == "degrees and four-cycles" and test.overlap < 0.8
    assert ((test.null / test.observed - 1).abs() < 0.021).all()


@pytest.mark.parametrize(
    ("graph", "statistic", "steps", "word"),
    [
        (nx.star_graph(9), "modularity", None, "frozen"),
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
    ("options", "message"),
    [
        ({"statistic": "modulrity"}, "did you mean"),
        ({"statistic": 5}, "name or a function"),
        ({"statistic": lambda g: g.sum()}, "one number for each"),
        ({"statistic": lambda g: torch.zeros(len(g), len(g))}, "the same k"),
        ({"statistic": "homophily"}, "attribute"),
        ({"statistic": "triads"}, "directed"),
        ({"num_samples": 10**13}, "lower num_samples"),
        ({"keep": "lengths"}, "positions"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(sg.SteinGenError, match=message):
        sg.conditional_test("florentine", **{"statistic": "edges", "num_samples": 9} | options)


def test_too_few_null_graphs_are_not_called_no_surprise():
    few, enough = (repr(classical("karate", "homophily", count)) for count in (19, 39))
    assert "cannot fall below 0.1." in few and "no surprise" not in few
    assert "cannot fall" not in enough and "surprisingly high" in enough


def test_a_full_weighted_matrix_is_advised_a_threshold():
    values = np.triu(np.random.default_rng(0).random((8, 8)), 1)
    with pytest.warns(sg.SteinGenWarning) as caught:
        classical(values + values.T, "triangles", 9)
    assert any("threshold" in str(each.message) for each in caught)


def test_each_kind_of_result_has_its_plot():
    axes = Figure().subplots(3)
    for statistic, ax in zip(("triangles", "rich_club", "triads"), axes, strict=True):
        test = classical(DIRECTED, statistic, 19)
        assert test.plot(ax) is ax
    assert sum(bar.get_height() for bar in axes[0].patches) == 19 and len(axes[1].collections) == 1
    heights = sorted(bar.get_height() for bar in axes[2].patches)
    assert heights == sorted(test.z_score.nan_to_num().tolist())


def test_the_command(steingen, tmp_path):
    output = steingen("test", "karate", "--samples=19", "--plot", tmp_path / "a.svg")[1]
    assert all(name in output for name in ("modularity", "four-cycles", "homophily by club: 0.859"))
    assert output.count("same degrees.") == output.count("same degrees and") == 3
    assert "<svg" in (tmp_path / "a.svg").read_text()
    short = ("test", "karate", "rich_club", "--samples=19")
    assert "triangles" not in steingen(*short, "--statistics=E2S", "--keep=components")[1]
    printed = json.loads(steingen(*short, "--json")[1])
    assert printed == sg.conditional_test("karate", "rich_club", 19, seed=0).to_dict()
    assert steingen(*short, "--plot", tmp_path / "a.txt")[:2] == (2, "")
