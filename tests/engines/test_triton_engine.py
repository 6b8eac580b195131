"""Compiling the kernels, and doing without them. `tests/gpu` runs them."""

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
from steingen_torch.engines.runtime import trust
from tests.reference import random_graph

pytest.importorskip("triton")
from steingen_torch.engines.runtime import launch


@pytest.fixture(autouse=True)
def no_verdicts():
    trust._problem.cache_clear()
    trust._warned.clear()
    yield
    trust._problem.cache_clear()


def _fail_to_compile(*_):
    raise RuntimeError("no C compiler")


@pytest.mark.cuda
@pytest.mark.parametrize(
    ("fault", "message"),
    [("absent", "not installed"), ("compile", "no C compiler"), ("wrong", "differs")],
)
def test_an_untrusted_kernel_is_never_used(fault, message, monkeypatch):
    if fault == "absent":
        monkeypatch.setitem(sys.modules, "steingen_torch.engines.glauber.gpu", None)
    else:
        monkeypatch.setattr(
            launch, "advance", _fail_to_compile if fault == "compile" else lambda *_: None
        )
    generator = sg.SteinGen(random_graph(8, 0.4))
    with pytest.raises(sg.SteinGenError, match=message):
        generator.sample(engine="triton")
    monkeypatch.setattr(dispatch, "_gpu_wins", lambda *_: True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = [generator.sample(seed=0).cpu() for _ in range(2)]
    assert torch.equal(found[1], generator.sample(seed=0, device="cpu"))
    assert [message in str(warning.message) for warning in caught] == [True]


def test_the_cpu_needs_the_interpreter(monkeypatch):
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    with pytest.raises(sg.SteinGenError, match="needs a CUDA device"):
        sg.ERGM(5).sample(device="cpu", engine="triton")


@pytest.mark.slow
def test_the_interpreter_runs_the_kernels_on_the_cpu():
    code = """import steingen_torch as sg
from functools import partial
for kind in (sg.SteinGen, sg.ConservedSteinGen, partial(sg.ConservedSteinGen, keep="degrees")):
    fused, plain = (
        kind("florentine").sample(seed=0, steps=60, device="cpu", engine=engine)
        for engine in ("triton", "torch")
    )
    print(fused.equal(plain))"""
    environment = os.environ | {"TRITON_INTERPRET": "1"}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert output.split() == ["True"] * 3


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
    assert len(reports) == 18
    assert all(report["spilled"] == 0 and report["registers"] > 0 for report in reports)
