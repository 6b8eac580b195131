import csv
from pathlib import Path

import networkx as nx
import pytest

from steingen_torch.experiments.config import Config
from steingen_torch.generators.fitting import anchored as anchored_fit
from steingen_torch.generators.fitting import ergm as ergm_fit
from tests.variants import mostly_slow

CONFIGS = sorted((Path(__file__).parents[2] / "configs").glob("*.toml"))


@pytest.fixture(autouse=True)
def short_fits(monkeypatch):
    monkeypatch.setattr(anchored_fit, "_PAIRS_PER_ROUND", 200)
    monkeypatch.setattr(anchored_fit, "_ROUNDS", 10)
    monkeypatch.setattr(ergm_fit, "_STEPS_PER_ROUND", 1e5)


@pytest.mark.slow
@pytest.mark.parametrize("path", mostly_slow(CONFIGS, *CONFIGS[:3]), ids=lambda path: path.stem)
def test_every_config_runs_in_quick_mode(path, steingen, tmp_path):
    config = Config.read(path)
    status, output, errors = steingen("experiment", path.stem, "--quick", "--out", tmp_path)
    assert status == 0, errors
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert {row["method"] for row in rows} - {"observed"} == {
        entry.label for entry in config.methods
    }
    assert {row["measure"] for row in rows} == set(config.measures)
    assert (tmp_path / "table.md").read_text() in output
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_experiments_are_listed_and_a_missing_network_says_what_to_do(steingen, tmp_path):
    listed, (status, _, errors) = steingen("experiment")[1], steingen("experiment", "table_1")
    assert status == 2 and all(path.stem in listed and path.stem in errors for path in CONFIGS)
    status, _, errors = steingen("experiment", "kernels", "--out", tmp_path)
    assert status == 2 and "--network FILE" in errors


def test_a_users_graph_is_measured_and_its_name_stays_text(steingen, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nx.write_edgelist(nx.petersen_graph(), name := "=SUM(1)|<b>$x^$")
    Path("own.toml").write_text('networks = ["ER"]\nmethods = ["cell"]\nmeasures = ["edges"]')
    assert steingen("experiment", "own.toml", "--network", name)[0] == 0
    rows = list(csv.DictReader(Path("out/own/results.csv").read_text().splitlines()))
    assert [(row["network"], float(row["mean"])) for row in rows] == [("'" + name, 15)] * 2
    assert r"\|\<b\>" in Path("out/own/table.md").read_text()
