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
        ("conserved", 2),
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
