import base64
import json
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import pytest
import torch
from tqdm import tqdm

import steingen_torch as sg
from steingen_torch.cli import main, options
from steingen_torch.generators.core.sampler import progress_bar
from steingen_torch.io.formats.detect import FORMATS

JOBS = sorted((Path(__file__).parents[2] / "configs" / "jobs").glob("*.toml"))


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_help_needs_no_heavy_import():
    code = "from steingen_torch.cli.main import main; main(['--help'])"
    code += "; import sys; print('torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("False\n")
    assert ", ".join(FORMATS) == options.FILE_FORMATS


@pytest.mark.parametrize("command", main.program.commands)
def test_every_command_has_help(command, steingen):
    status, output, _ = steingen(command, "--help")
    assert status == 0 and f"steingen {command}" in output


def test_generate_prints_progress_throughput_and_a_comparison(steingen):
    status, output, errors = steingen("generate", "karate", "--samples=50", "--seed=0", "--out=set")
    samples = sg.SteinGen("karate").sample(50, seed=0).cpu()
    assert status == 0 and "50/50" in errors and "graphs/s" in output and "Hamming" in output
    edges = next(line for line in output.splitlines() if line.startswith("edges")).split()
    assert edges[1] == "78" and float(edges[2]) == pytest.approx(
        float(samples.sum()) / 100, abs=0.06
    )
    assert torch.equal(sg.to_adjacency(sg.SteinGenDataset("set")), samples)
    assert "Nothing to generate" in steingen("generate", "karate", "--out=set")[1]


@pytest.mark.parametrize("graphs", [["karate"], ["karate", "florentine"]])
def test_large_samples_are_compared_one_by_one_with_the_same_result(graphs, steingen, monkeypatch):
    job = ("generate", *graphs, "--method=conserved", "--samples=2", "--seed=0", "--out=set")
    together = steingen(*job)[1].split("\n\n")[1]
    monkeypatch.setattr("steingen_torch.workflows.job_summary._SUMMARISED_EDGES", 1)
    assert "share of edges kept" in together and steingen(*job)[1].split("\n\n")[1] == together


def test_the_progress_bar_counts_only_finished_samples(capsys):
    with progress_bar(2, "sampling", True) as advance:
        advance(0.7)
        tqdm.write("a warning redraws the bar", sys.stderr)
        assert "| 0/2 [" in capsys.readouterr().err.split("redraws")[1]


def test_selection_groups_and_several_files(steingen):
    for seed in range(2):
        nx.write_edgelist(nx.gnm_random_graph(12, 30, seed=seed), f"{seed}.txt")
    Path("groups.txt").write_text("".join(f"{v} {'ab'[v % 2]}\n" for v in range(12)))
    job = "generate 0.txt 1.txt --vertices=groups.txt --groups=group"
    job += " --candidates=20 --seed=1 --out=set"
    assert steingen(*job.split(), "--samples=4")[0] == 0
    generator = sg.SteinGen(["0.txt", "1.txt"], groups=[0, 1] * 6)
    assert torch.equal(
        sg.to_adjacency(sg.SteinGenDataset("set")), sg.select(generator, 4, 20, seed=1).cpu()
    )
    assert "number selected" in steingen(*job.split(), "--samples=5")[2]


@pytest.mark.parametrize("method", ["nr", "mple", "cd", "mle", "cell", "netgan"])
def test_other_methods(method, steingen):
    budget = ["--max-iterations=1"] if method == "netgan" else []
    for count in (2, 3):
        assert (
            steingen(
                "generate",
                "florentine",
                "--method",
                method,
                "--samples",
                count,
                "--out=set",
                *budget,
            )[0]
            == 0
        )
    assert len(sg.SteinGenDataset("set")) == 3


@pytest.mark.slow
@pytest.mark.parametrize("job", JOBS, ids=lambda path: path.stem)
def test_example_jobs_run_and_the_command_line_overrides_them(job, steingen):
    assert steingen("generate", job, "--samples=3", "--out=set")[0] == 0
    assert (len(dataset := sg.SteinGenDataset("set")), dataset.seed) == (3, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("generate nowhere.txt --out=set", "nowhere.txt: no such file"),
        ("generate bad.txt --out=set", "bad.txt, line 2"),
        ("generate karate --out=set --samples=0", "--samples"),
        ("generate karate --out=set --steps=many", "'plateau'"),
        ("generate karate --out=set --device=cuda:99", "not available"),
        ("generate karate --out=set --fidelity=2", "only to anchored"),
        ("generate karate --out=bad.txt", "is a file"),
        ("generate typo.toml", "unknown key 'sample'; did you mean 'samples'?"),
        ("generate half.toml", "--samples"),
        ("evaluate set", "not a dataset"),
        ("experiment typo.toml", "unknown key"),
    ],
)
def test_bad_input_gives_one_line_and_no_folder(arguments, message, steingen):
    Path("bad.txt").write_text("1 2\n3\n4 5\n")
    Path("typo.toml").write_text('sample = 5\ngraph = "karate"\nout = "set"')
    Path("half.toml").write_text('samples = 1.5\ngraph = "karate"\nout = "set"')
    status, output, errors = steingen(*arguments.split())
    assert (status, output, errors.count("\n")) == (2, "", 1) and message in errors
    assert not Path("set").exists()


def test_info(steingen):
    Path("ring.csv").write_text(
        "from,to\n" + "".join(f"{v},{(v + 1) % 8}\n" for v in range(8)) + "3,3\n"
    )
    output = steingen("info", "ring.csv")[1]
    assert all(
        part in output
        for part in ("line 1 is the header", "dropped 1 self-loop", "undefined", "yes: every")
    )
    facts = json.loads(steingen("info", "ring.csv", "--json", "--statistics=E")[1])
    assert (
        facts["vertices"],
        facts["summaries"]["edges"],
        facts["default_steps"],
        facts["frozen"],
    ) == (8, 8, 110, False)
    assert "the swap (recommended)" in output and "the paper's SteinGen" in output
    most = json.loads(steingen("info", "karate", "--json")[1])["swap_steps_at_most"]
    swap = sg.ConservedSteinGen("karate", keep="components", communities=True)
    assert swap.default_steps <= most == 192 * 2 * 78


def test_evaluate_prints_json_and_writes_a_self_contained_report(steingen):
    folder = "<img src=x onerror=alert(1)>"
    dataset = sg.SteinGenDataset(folder, sg.SteinGen("florentine"), 40, seed=0)
    output = steingen("evaluate", folder, "--max-samples=10", "--null=20")[1]
    assert "subsample of 10 of the 40" in output and "of 10 graphs rejected" in output
    result = json.loads(steingen("evaluate", folder, "--json", "--null=20")[1])
    assert result["measures"] == sg.evaluate(dataset).to_dict()["measures"]
    assert (
        result["test"]["p_value"]
        == sg.agrasst_test(dataset, "florentine", null=20, seed=0).p_value.tolist()
    )
    page = Path(folder, "report.html").read_text(encoding="utf-8")
    assert folder not in page and "http" not in page.replace("base64", "\0").split("\0")[0]
    assert page.count("<img") == page.count('src="data:image/') == 3


@pytest.mark.filterwarnings("error:Glyph")
def test_the_error_plot_holds_names_as_text_in_any_script():
    graphs = sg.ConservedSteinGen("florentine", keep="degrees").sample(5, seed=0)
    named = {"交換 <b>$x$\x01": graphs, "a" * 50 + "z": graphs}
    sg.write_report(named, "report.html", "florentine", test=False)
    (plot,) = re.findall(r'svg\+xml;base64,([^"]+)', Path("report.html").read_text("utf-8"))
    texts = {text.strip() for text in ElementTree.fromstring(base64.b64decode(plot)).itertext()}
    assert {"交換 <b>$x$", "a" * 18 + "…" + "a" * 17 + "z"} <= texts
