"""What `evaluate` advises is followed, and must do what it promised."""

import json
import pickle
import shlex

import networkx as nx
import pytest

import steingen_torch as sg
from steingen_torch.workflows.job_summary import _poor_fit

DAVIS = nx.davis_southern_women_graph()


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sg.Report, "to_html", lambda _: "")  # slow to draw, and tested elsewhere


@pytest.mark.parametrize(
    "job",
    [
        "karate.txt --largest-component",
        "davis --method conserved",
        "florentine --keep components --communities",
        "lesmis --keep degrees --statistics E2S --tolerance none",
        "davis.txt --keep degrees --bipartite",
    ],
)
def test_the_next_command_mends_what_it_promises_and_brings_no_warning(job, steingen):
    def judged(folder):
        return json.loads(steingen("evaluate", folder, "--no-test", "--json")[1])

    nx.write_edgelist(nx.karate_club_graph(), "karate.txt", data=False)
    nx.write_edgelist(nx.convert_node_labels_to_integers(DAVIS), "davis.txt", data=False)
    steingen("generate", *job.split(), "--samples=30", "--seed=0", "--out=set")
    before = judged("set")
    status, _, errors = steingen(*shlex.split(before["next_command"])[1:], "--seed=1")
    assert status == 0 and "warning" not in errors
    after = judged("set-2")
    for name in before["advice"]["mends"]:
        assert after["errors"][name] < before["errors"][name]
    if not before["advice"]["mends"]:
        overlaps = [each["measures"]["edge_overlap"]["mean"] for each in (after, before)]
        assert overlaps[0] < overlaps[1]
    assert "hardly new" not in after["verdict"] and "For newer" not in after["verdict"]


def test_the_commands_are_brief_and_name_a_poor_fit(steingen):
    job = ("generate", "karate", "--samples=30", "--seed=0", "--out")
    assert "SteinGen fits this graph poorly" in steingen(*job, "set")[1]
    assert "poorly" not in steingen(*job, "swap", "--keep=degrees")[1]
    lines = steingen("evaluate", "set", "--max-samples=20")[1].splitlines()
    assert len(lines) <= 15 and max(map(len, lines)) <= 120 and "AgraSSt" not in "".join(lines)
    assert lines[-2].startswith("  steingen generate karate --keep components")
    assert "if rewired" in steingen("evaluate", "swap", "--no-test", "--table")[1]


def test_lost_clustering_is_a_poor_fit_even_where_the_counts_hold():
    misses = {"triangles": (10, 400), "clustering": (0.15, 0.3)}
    assert "clustering by 50%" in _poor_fit("steingen", misses)
    assert not _poor_fit("steingen", misses | {"triangles": (1, 4)})  # as in a random graph


def test_a_dataset_stands_for_its_observed_graph(steingen):
    job = ("--keep=degrees", "--samples=2", "--seed=0", "--steps=100")
    steingen("generate", "karate", "--scale=2", "--out=set", *job)
    assert steingen("generate", "set", "--out=again", *job)[0] == 0
    one, other = (sg.SteinGenDataset(name)[1] for name in ("set", "again"))
    assert one.edge_index.equal(other.edge_index) and one.origin.equal(other.origin)
    assert "as stored" in steingen("generate", "set", "--directed", "--out=third")[2]


def test_a_name_is_the_network_even_beside_a_dataset_of_that_name(steingen):
    job = ("--samples=1", "--steps=1", "--quiet")
    steingen("generate", "florentine", "--out=karate", *job)
    for graph, vertices in (("karate", 34), ("./karate", 15)):
        steingen("generate", graph, f"--out=of{vertices}", *job)
        assert sg.SteinGenDataset(f"of{vertices}")[0].num_nodes == vertices


def test_advice_names_undeclared_sides_and_the_attribute_of_edge_groups():
    graph = nx.Graph(DAVIS.edges)
    nx.set_edge_attributes(graph, {edge: at % 9 > 0 for at, edge in enumerate(graph.edges)}, "old")
    generator = sg.ConservedSteinGen(graph, keep="degrees", edge_groups="old", bipartite=True)
    sg.SteinGenDataset("set", generator, 4, seed=0, steps=2)
    advice = sg.evaluate("set").advice
    assert not advice.has_others
    assert "--keep degrees --bipartite --edge-groups old --out" in advice.command("set", "next")


def test_a_slow_test_of_the_swap_waits_to_be_asked_for(monkeypatch):
    monkeypatch.setattr("steingen_torch.workflows.report._SLOW_NULL", 0)
    dataset = sg.SteinGenDataset(
        "set", sg.ConservedSteinGen("florentine", keep="degrees"), 2, seed=0
    )
    assert sg.write_report(dataset, "page.html").tests == {"set": None}
    assert sg.write_report(dataset, "page.html", null=20).tests["set"]


def test_errors_have_one_unit():
    cells = sg.evaluate(sg.SteinGen("davis").sample(5, seed=0), "davis").cells()
    assert all(cell.endswith("%") for row in cells[1:] for cell in row[4:6] if cell)


def test_edges_that_recur_by_chance_are_no_sign_of_a_slow_chain():
    graph = nx.complete_multipartite_graph(30, 1, 1, 1, 1, 1, 1)
    graph.add_edges_from((v, v + 1) for v in range(29))
    generator = sg.ConservedSteinGen(graph, "E2S", tolerance=None, keep="degrees")
    result = sg.evaluate(generator.sample(10, seed=0), generator=generator)
    assert result["edge_overlap"].mean == pytest.approx(result.baseline_overlap, abs=0.02)
    assert result.baseline_overlap > 0.8 and "hardly new" not in result.verdict


def test_a_pickled_evaluation_keeps_its_advice():
    result = sg.evaluate(sg.ConservedSteinGen("karate").sample(10, seed=0), "karate")
    assert "own_degrees" in result.advice.mends
    assert pickle.loads(pickle.dumps(result)).verdict == result.verdict
