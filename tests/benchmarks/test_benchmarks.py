import json

import pytest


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
