import json

import networkx as nx
import numpy as np
import pytest
import torch
from torch.utils.data import Subset

import steingen_torch as sg


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_errors_are_of_a_typical_sample_so_spread_is_no_merit():
    observed, *graphs = (nx.gnm_random_graph(30, m, seed=0) for m in (100, 60, 140))
    result = sg.evaluate(graphs, observed)
    assert result["edges"].mean == 100 and result.errors["edges"] == pytest.approx(0.4)
    assert result.p_values["edges"] == 1 and result.baseline_errors["edges"] == 0
    assert "%, either way" in result.verdict and "not faithful" in result.verdict
    assert sg.evaluate(graphs[:1] * 39, observed).p_values["edges"] == pytest.approx(2 / 40)


def test_an_observed_zero_gives_an_absolute_error():
    tree, closed = nx.path_graph(6), nx.Graph([(0, 1), (1, 2), (0, 2), (3, 4), (4, 5)])
    result = sg.evaluate([tree, closed], tree)
    assert result.errors["triangles"] == 0.5 and result.errors["four_cycles"] == 0
    json.dumps(result.to_dict(), allow_nan=False)


def test_neither_relabelling_nor_losing_edges_is_novelty():
    graph = sg.to_adjacency("karate")
    orders = [np.random.default_rng(seed).permutation(34) for seed in range(5)]
    result = sg.evaluate(torch.stack([graph[order][:, order] for order in orders]), graph)
    assert [
        result[name].mean for name in ("distinct", "distinct_unlabelled", "novel_unlabelled")
    ] == [1, 0.2, 0]
    assert "renamed" in result.verdict
    assert sg.evaluate(torch.zeros(2, 34, 34).bool(), graph)["new_edges"].mean == 0
    assert sg.evaluate([nx.cycle_graph(6)], nx.caveman_graph(2, 3))["novel_unlabelled"].mean == 1


@pytest.mark.parametrize(
    ("make", "phrases"),
    [
        (lambda: sg.SteinGen("karate"), ["not faithful", "keep="]),
        (lambda: sg.SteinGen("karate", reestimate_every=None), ["collapsed"]),
        (lambda: sg.ConservedSteinGen(nx.cycle_graph(9)), ["a copy"]),
        (
            lambda: sg.ConservedSteinGen("karate"),
            ["Kept exactly: edges", "than their own", "groups='club'"],
        ),
        (
            lambda: sg.ConservedSteinGen(nx.random_geometric_graph(150, 0.13, seed=0)),
            ["in part", "Adding lengths", "communities=True"],
        ),
        (
            lambda: sg.ConservedSteinGen(nx.gnm_random_graph(200, 2000, seed=0), keep="degrees"),
            ["faithful on every"],
        ),
    ],
)
def test_the_verdict_says_what_is_so(make, phrases):
    generator = make()
    result = sg.evaluate(generator.sample(40, seed=0), generator=generator)
    assert all(phrase in result.verdict for phrase in phrases), result.verdict
    assert repr(result).startswith(result.verdict[:20])


def test_a_folder_and_a_subset_know_their_graph_and_generator():
    generator = sg.ConservedSteinGen(["karate", "karate"], groups="club")
    dataset = sg.SteinGenDataset("set", generator, 12, seed=0)
    whole, part = sg.evaluate("set"), sg.evaluate(Subset(dataset[2:], [1, 4]))
    assert (
        part.per_sample["four_cycles"].tolist() == whole.per_sample["four_cycles"][[3, 6]].tolist()
    )
    assert [
        part.by_construction.get(name)
        for name in ("triangles", "homophily_club", "assortativity", "modularity")
    ] == ["fixed", "fixed", "banded", None]
    assert all(
        whole.errors[name] == 0 for name, how in whole.by_construction.items() if how == "fixed"
    )
    assert sg.evaluate(Subset(list(dataset), [1, 4]), "karate").num_samples == 2


def test_graphs_of_several_sizes_are_each_held_to_their_own():
    generator = sg.ConservedSteinGen(["karate", "florentine"])
    sg.SteinGenDataset("set", generator, 6, seed=0)
    for result in (sg.evaluate("set"), sg.evaluate(generator.sample_pyg(6), generator=generator)):
        assert result.errors["triangles"] == 0 and result["edges"].mean == (78 + 20) / 2


@pytest.mark.parametrize(
    ("statistics", "why"), [("E2ST", "collapsed"), ("E", "rejects the observed")]
)
def test_an_unsound_test_gives_no_rate(statistics, why, steingen):
    sg.SteinGenDataset("set", sg.SteinGen("karate"), 20, seed=0)
    command = ("evaluate", "set", "--null=40", f"--statistics={statistics}")
    _, output, errors = steingen(*command)
    with open("set/report.html", encoding="utf-8") as page:
        for text in (" ".join(output.split()), page.read()):
            assert why in text and "no rejection rate" in text and "graphs rejected" not in text
    outcome = json.loads(steingen(*command, "--json")[1])["test"]
    assert outcome["reliable"] is False and "rejection_rate" in outcome and "warning" not in errors


def test_a_dataset_is_tested_against_its_own_model(steingen):
    model = sg.ERGM(12, -1)
    dataset = sg.SteinGenDataset("set", model, 30, seed=0)
    outcome = json.loads(steingen("evaluate", "set", "--against=own", "--json")[1])["test"]
    assert (
        outcome["reliable"]
        and outcome["p_value"] == sg.gkss_test(dataset, model, seed=0).p_value.tolist()
    )
    assert "--against own" in steingen("evaluate", "set")[2]


def test_datasets_of_one_graph_go_side_by_side(steingen):
    for folder, graph, method in (
        ("a", "karate", "conserved"),
        ("b", "karate", "nr"),
        ("c", "davis", "nr"),
    ):
        steingen("generate", graph, "--method", method, "--samples=10", "--seed=0", "--out", folder)
    output = steingen("evaluate", "a", "b", "--no-test", "--max-samples=8")[1]
    report = sg.write_report(["a", sg.SteinGenDataset("b")], "page.html", test=False, max_samples=8)
    assert (
        str(report) in output and "8 of the 10" in output and list(report.evaluations) == ["a", "b"]
    )
    with (
        open("page.html", encoding="utf-8") as page,
        open("a/comparison.html", encoding="utf-8") as other,
    ):
        assert page.read() == other.read()
    assert "not samples of one observed graph" in steingen("evaluate", "a", "c")[2]


def test_a_directed_report_keeps_users_text_as_text():
    graph = nx.gnm_random_graph(20, 70, seed=0, directed=True)
    nx.set_node_attributes(graph, {v: v % 2 for v in graph}, "<b>$x^$")
    dataset = sg.SteinGenDataset("set", sg.ConservedSteinGen(graph), 5, seed=0)
    report = sg.write_report(dataset, "page.html", test=True)
    assert "undirected graphs only" in str(report) and "<b>" not in report.to_html()
    assert report.evaluations["set"].errors["mutual_pairs"] == 0
    with pytest.raises(sg.SteinGenError, match="directed"):
        sg.agrasst(dataset, graph)


def test_selection_warns_when_it_harms_and_can_go_by_fidelity(steingen):
    generator = sg.SteinGen("karate")
    with pytest.warns(sg.SteinGenWarning, match=r"less faithful.*fidelity"):
        sg.select(generator, 10, 100, seed=0)
    best = sg.select(generator, 10, 100, by="fidelity", seed=0)
    everything, chosen = (
        sg.evaluate(each, "karate").errors for each in (generator.sample(100, seed=0), best)
    )
    assert all(chosen[name] < everything[name] / 2 for name in ("edges", "triangles"))
    job = "generate karate --samples=10 --candidates=100 --seed=0 --out=set --select-by"
    assert (
        steingen(*job.split(), "fidelity")[0] == 0
        and "the selection" in steingen(*job.split(), "stein")[2]
    )
    assert torch.equal(sg.to_adjacency(sg.SteinGenDataset("set")), best.cpu())
