"""What can be shown without a GPU. On one, `test_agreement` runs these kernels for real."""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
import torch

import steingen_torch as sg
from steingen_torch.engines import dispatch
from steingen_torch.engines.rules import Chains, LiveTable
from steingen_torch.engines.torch_engine import run as torch_engine
from steingen_torch.engines.triton_engine import trust
from steingen_torch.graphs.edge_lists import EdgeLists
from steingen_torch.graphs.keys import Statistics
from tests.reference import random_graph
from tests.variants import VARIANTS, mostly_slow

pytest.importorskip("triton")
from steingen_torch.engines.triton_engine import launch

HERE = "cuda" if torch.cuda.is_available() else "cpu"


@pytest.fixture(autouse=True)
def no_verdicts():
    trust._problem.cache_clear()
    trust._warned.clear()
    yield
    trust._problem.cache_clear()


@pytest.mark.parametrize("variant", mostly_slow(VARIANTS, "ergm"))
def test_triton_equals_torch_across_launches(variant, monkeypatch):
    monkeypatch.setattr(launch, "_ENTRIES_PER_LAUNCH", 2048 * 65 * 45)
    generator = VARIANTS[variant](random_graph(65 if variant in ("E2ST", "anchored") else 12, 0.3))
    fused, plain = (
        generator.snapshots(2, [0, 10, 70], seed=1, device=HERE, engine=e)
        for e in ("triton", "torch")
    )
    assert torch.equal(fused, plain) and not torch.equal(fused[0], fused[-1])


def test_graphs_of_mixed_sizes_and_lengths():
    starts = EdgeLists.concatenate(
        [EdgeLists.from_adjacency(random_graph(n, 0.4)[None]) for n in (20, 1, 7, 12)]
    )
    chains = Chains(starts, torch.arange(4), torch.arange(4), torch.tensor([[50], [0], [30], [40]]))
    rule = LiveTable(Statistics.named("E2ST"))
    results = [
        dispatch.run_chains(rule, chains, torch.device(HERE), e).to("cpu")
        for e in ("triton", "torch")
    ]
    expected = dispatch.run_chains(rule, chains, torch.device("cpu"), "numba")
    assert all(
        torch.equal(r.pairs, expected.pairs) and torch.equal(r.offsets, expected.offsets)
        for r in results
    )


def _fail_to_compile(*_):
    raise RuntimeError("no C compiler")


@pytest.mark.parametrize(
    ("fault", "message"),
    [("absent", "not installed"), ("compile", "no C compiler"), ("wrong", "differs")],
)
def test_an_untrusted_kernel_is_never_used(fault, message, monkeypatch):
    if fault == "absent":
        monkeypatch.setitem(sys.modules, launch.__name__, None)
        monkeypatch.delattr(sys.modules[launch.__package__], "launch")
    else:
        monkeypatch.setattr(
            launch, "advance", _fail_to_compile if fault == "compile" else lambda *_: None
        )
    generator = sg.SteinGen(random_graph(8, 0.4))
    with pytest.raises(sg.SteinGenError, match=message):
        generator.sample(device=HERE, engine="triton")
    chains = trust._probe_chains(torch.device(HERE), grouped=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        chosen = [trust.checked_advance(generator._rule, chains, required=False) for _ in range(2)]
    assert chosen == [torch_engine.advance] * 2
    assert [message in str(warning.message) for warning in caught] == [True]


def test_the_cpu_needs_the_interpreter(monkeypatch):
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    with pytest.raises(sg.SteinGenError, match="needs a CUDA device"):
        sg.ERGM(5).sample(device="cpu", engine="triton")


@pytest.mark.slow
def test_kernels_compile_for_real_gpus_without_spills(tmp_path):
    environment = {key: value for key, value in os.environ.items() if key != "TRITON_INTERPRET"}
    output = subprocess.check_output(
        [sys.executable, "-m", "tests.engines.compile_kernels"],
        env=environment | {"TRITON_CACHE_DIR": str(tmp_path)},
        cwd=Path(__file__).parents[2],
    )
    reports = [json.loads(line) for line in output.splitlines()]
    assert {report["architecture"] for report in reports} == {80, 90, 100}
    assert len(reports) == 15
    assert all(report["spilled"] == 0 and report["registers"] > 0 for report in reports)
