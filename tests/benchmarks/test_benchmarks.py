import json
from types import SimpleNamespace

import pytest

from steingen_torch.benchmarks.workloads import given_graphs
from steingen_torch.engines import dispatch


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suite", "tables"),
    [
        ("engines", 1),
        ("peers", 2),
        ("gkss", 1),
        ("augment", 1),
        ("large", 1),
        ("scaling", 1),
        ("reading", 1),
        ("dataset", 2),
        ("million", 1),
        ("writing", 1),
        ("conserved", 1),
        ("overview", 1),
        ("swap", 3),
        ("enlarged", 2),
    ],
)
def test_benchmarks_run(suite, tables, steingen, device, tmp_path):
    status, output, errors = steingen(
        "bench", suite, "--quick", "--json", "--device", device, "--plot", tmp_path / "plot.png"
    )
    assert status == 0, errors
    results = json.loads(output)["tables"]
    figures = [
        value
        for rows in results.values()
        for row in rows
        for value in row.values()
        if isinstance(value, float)
    ]
    assert len(results) == tables and figures and min(figures) >= 0


def test_a_suite_uses_the_graph_or_refuses_it(steingen):
    status, _, errors = steingen("bench", "overview", "gkss", "--graph", "florentine")
    assert status == 2 and "gkss makes its own graphs" in errors
    options = ["--quick", "--json", "--engine", "numba", "--device", "cpu"]
    output = steingen("bench", "engines", "--graph", "karate", *options)[1]
    (rows,) = json.loads(output)["tables"].values()
    assert {row["n"] for row in rows} == {34}


def test_the_options_of_engines_choose_it(steingen):
    options = ["--quick", "--json", "--engine", "numba", "--device", "cpu"]
    (rows,) = json.loads(steingen("bench", "--vertices", 9, *options)[1])["tables"].values()
    assert {row["n"] for row in rows} == {9}


def test_graphs_of_one_name_are_all_used(tmp_path):
    paths = [tmp_path / "graph.txt", tmp_path / "graph.directed.txt"]
    for path in paths:
        path.write_text("0 1\n1 2\n")
    graphs = given_graphs(SimpleNamespace(graphs=list(map(str, paths))))
    assert [graph.directed for graph in graphs.values()] == [False, True]


@pytest.mark.cuda
def test_the_overview_credits_a_device_only_with_its_own_work(steingen, monkeypatch):
    monkeypatch.setattr(dispatch, "_gpu_wins", lambda *_: False)
    ((title, rows),) = json.loads(steingen("bench", "--quick", "--json")[1])["tables"].items()
    assert {row["graphs_per_s"] for row in rows if "cuda" in row["on"]} == {None}
    assert "same graphs" not in title
