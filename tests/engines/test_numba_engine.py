import _thread
import importlib
import os
import subprocess
import sys
import threading

import numba
import numba.core.caching
import pytest

import steingen_torch as sg
from steingen_torch.native import bits, cache, jit
from tests.reference import random_graph


@pytest.mark.parametrize("n", [30, 400])
def test_an_interrupt_stops_a_chain_that_would_never_end(n):
    generator = sg.SteinGen(random_graph(n, 4 / n))
    generator.sample(steps=30_000, device="cpu")
    before = threading.active_count()
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        generator.sample(4, steps=10**15, device="cpu")
    timer.join()
    assert threading.active_count() == before


def test_kernels_compile_where_nothing_can_be_cached():
    scope = {}
    exec("def double(x):\n    return 2 * x", scope)  # it has no file, so no cache can be placed
    with pytest.raises(RuntimeError):
        numba.njit(cache=True)(scope["double"])
    assert jit.kernel(scope["double"])(21) == 42


def test_a_new_process_loads_the_compiled_kernel():
    sg.ERGM(5).sample(device="cpu")
    code = (
        "import sys, steingen_torch as sg; sg.ERGM(5).sample(device='cpu')\n"
        "from steingen_torch.engines.glauber.cpu_kernels.fixed import run_one_word as kernel\n"
        "print(len(kernel.stats.cache_hits), 'torch_geometric' in sys.modules)"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ, text=True)
        == "1 False\n"
    )


@pytest.mark.slow
def test_a_full_cache_stops_no_job_and_compiling_is_announced(tmp_path):
    code = (
        "import numba.core.caching as caching; from steingen_torch.cli.main import main\n"
        "caching.IndexDataCacheFile.save = lambda *_: open('/dev/full', 'wb', 0).write(b'x')\n"
        "main()"
    )
    job = ["generate", "florentine", "--method=nr", "--samples=2", f"--out={tmp_path / 'out'}"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    done = subprocess.run(
        [sys.executable, "-c", code, *job], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0 and done.stderr.count("compiling kernels") == 1
    assert len(sg.SteinGenDataset(tmp_path / "out")) == 2


@pytest.fixture
def doubler(tmp_path, monkeypatch):
    """Loads a kernel afresh, as a new process would: its result, and whether it was cached."""
    (tmp_path / "doubler.py").write_text("def double(x):\n    return 2 * x")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "kernels"))

    def load():
        sys.modules.pop("doubler", None)
        kernel = jit.kernel(importlib.import_module("doubler").double)
        return kernel(21), bool(kernel.stats.cache_hits)

    return load


@pytest.mark.parametrize("suffix", ["nbc", "nbi"])
def test_a_truncated_cache_costs_one_compilation(suffix, doubler, tmp_path):
    assert [doubler(), doubler()] == [(42, False), (42, True)]
    (path,) = tmp_path.rglob(f"*.{suffix}")
    os.truncate(path, path.stat().st_size // 2)
    assert [doubler(), doubler()] == [(42, False), (42, True)]


def test_hooks_that_no_longer_fit_cost_a_compilation(doubler, monkeypatch):
    monkeypatch.delattr(numba.core.caching.Cache, "_load_overload")
    assert [doubler(), doubler()] == [(42, False)] * 2


def test_the_cache_follows_constants_and_helpers_however_they_were_imported(monkeypatch):
    from steingen_torch.engines.shift.cpu_kernels import large

    before = cache.sources_digest.__wrapped__(large.__name__)
    monkeypatch.setattr(bits, "MIX_1", 3)
    assert cache.sources_digest.__wrapped__(large.__name__) != before


@pytest.mark.slow
def test_running_without_the_compiler_is_refused(tmp_path):
    command = [sys.executable, "-m", "steingen_torch", "info", "karate"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 2 and "NUMBA_DISABLE_JIT is set" in done.stderr
