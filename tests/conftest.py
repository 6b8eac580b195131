import os
import signal

import pytest
import torch
from hypothesis import HealthCheck, settings

from steingen_torch.cli.main import main

os.environ["MPLBACKEND"] = "agg"
os.environ["GLOO_SOCKET_IFNAME"] = "lo"
os.environ["OMP_NUM_THREADS"] = "1"
torch.set_num_threads(1)
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts deaf to Ctrl-C

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """The pretend device slows every tensor operation, so only `-m cuda` gets it."""
    if config.option.markexpr.split()[:1] == ["cuda"] and not torch.cuda.is_available():
        pytest.importorskip("triton")
        from tests.gpu import pretend

        pretend.install()


def pytest_runtest_setup(item):
    if item.get_closest_marker("cuda") and not torch.cuda.is_available():
        pytest.skip("no CUDA device; `-m cuda` pretends one")


@pytest.fixture(autouse=True)
def no_downloads(monkeypatch, tmp_path):
    """No test reaches beyond this machine, or into the user's cache."""
    from dataclasses import replace

    from steingen_torch.io import networks

    monkeypatch.setenv(networks.FOLDER_VARIABLE, str(tmp_path / "cache"))
    for name, download in networks.DOWNLOADS.items():
        monkeypatch.setitem(
            networks.DOWNLOADS, name, replace(download, url=(tmp_path / "absent").as_uri())
        )


@pytest.fixture
def pretend():
    """The pretend device's state, with its counts."""
    from tests.gpu.pretend import state

    if state.driver is None:
        pytest.skip("a real device counts nothing")
    return state


@pytest.fixture(params=["cpu", pytest.param("cuda", marks=pytest.mark.cuda)])
def device(request):
    return request.param


@pytest.fixture(
    params=[
        pytest.param(("cpu", "numba"), id="numba"),
        pytest.param(("cuda", "torch"), id="cuda-torch", marks=pytest.mark.cuda),
        pytest.param(("cuda", "triton"), id="cuda-triton", marks=pytest.mark.cuda),
    ]
)
def fast(request):
    """The device and engine of every backend that is quick enough for statistical tests."""
    return dict(zip(("device", "engine"), request.param, strict=True))


@pytest.fixture
def steingen(capsys):
    """Run a command in this process: its exit status, output and errors."""

    def run(*arguments):
        status = 0
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
