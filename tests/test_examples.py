"""The example scripts and every example in the docs."""

import doctest
import inspect
import re
import runpy
import shlex
import shutil
import textwrap
from pathlib import Path

import networkx as nx
import pytest
import torch
from torch_geometric.datasets import KarateClub

import steingen_torch as sg
from steingen_torch.engines.glauber.torch_chains.recounting import RecountingChains

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def script(monkeypatch):
    data = KarateClub()[0]
    data.val_mask = data.test_mask = ~data.train_mask
    monkeypatch.setattr("torch_geometric.datasets.Planetoid", lambda *_: [data])
    monkeypatch.syspath_prepend(ROOT / "examples")
    return lambda name: runpy.run_path(str(ROOT / "examples" / name))["main"]


@pytest.mark.slow
def test_graph_classification(tmp_path, capsys, script):
    raw = tmp_path / "TINY" / "raw"
    raw.mkdir(parents=True)
    union = nx.disjoint_union_all(
        nx.gnm_random_graph(8, 8 + 14 * (g % 2), seed=g) for g in range(30)
    )
    (raw / "TINY_A.txt").write_text(
        "".join(f"{u + 1}, {v + 1}\n" for u, v in union.to_directed().edges)
    )
    (raw / "TINY_graph_indicator.txt").write_text("".join(f"{v // 8 + 1}\n" for v in union))
    (raw / "TINY_graph_labels.txt").write_text("0\n1\n" * 15)
    script("graph_classification.py")([str(tmp_path), "TINY", "--epochs=30", "--seeds=1"])
    scores = re.findall(r"([\d.]+) \+/-", capsys.readouterr().out)
    assert len(scores) == 4 and min(map(float, scores)) > 80
    script("tell_apart.py")([str(tmp_path), "TINY"])
    gone = re.findall(r"([\d.]+)% of the edges", capsys.readouterr().out)
    assert list(map(float, gone)) == pytest.approx([10] * 3, abs=4)


@pytest.mark.slow
def test_contrastive_learning(capsys, script):
    script("contrastive_cora.py")(["unused", "--epochs=5", "--seeds=1"])
    scores = re.findall(r"([\d.]+) \+/-", capsys.readouterr().out)
    assert len(scores) == 4 and min(map(float, scores)) > 50


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_the_docs_run_and_their_links_lead_somewhere(page, tmp_path, monkeypatch, steingen):
    """`python` blocks run, as do the steingen lines of `sh` blocks; `bash` blocks do not."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "configs", "configs")
    torch.manual_seed(0)
    text, scope = page.read_text(encoding="utf-8"), {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block, scope)
        for line in block.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            if program.endswith("steingen"):
                status, _, errors = steingen(*arguments)
                assert status == 0, errors
    links = re.findall(r"\]\((?!http)([^)#]+)", text)
    assert text.startswith("# ") and all((page.parent / link).exists() for link in links)


@pytest.mark.parametrize("name", [n for n in sg.__all__ if ">>>" in getattr(sg, n).__doc__])
def test_the_docstring_examples_hold(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        getattr(sg, name).__doc__, {"sg": sg}, name, None, 0
    )
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_reference_is_current():
    for page, write in runpy.run_path(str(ROOT / "scripts" / "reference.py"))["PAGES"].items():
        assert (ROOT / "docs" / page).read_text("utf-8") == write(), "run scripts/reference.py"


def test_the_architecture_page_shows_the_step_as_it_is():
    step = textwrap.dedent(inspect.getsource(RecountingChains.step))
    assert step in (ROOT / "docs" / "architecture.md").read_text("utf-8")
