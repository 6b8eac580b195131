"""Real processes, killed in the middle of a job."""

import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest
import torch

import steingen_torch as sg
from steingen_torch.storage.jobs import job, plan

COUNT, STEPS = 320, 1_000_000
JOB = [
    "-m",
    "steingen_torch",
    "generate",
    "florentine",
    "--method=nr",
    f"--samples={COUNT}",
    f"--steps={STEPS}",
]


@pytest.fixture
def begun(tmp_path, monkeypatch):
    """A job with small shards and a seed left to chance, which has written no shard yet."""
    monkeypatch.setattr(plan, "_SHARD_GRAPHS", 16)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(job, "write_shard", lambda *_: 1 / 0)
        sg.SteinGenDataset(
            tmp_path / "set", sg.SteinGen("florentine", reestimate_every=None), COUNT, steps=STEPS
        )
    return tmp_path / "set"


def torchrun(ranks):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    return [
        "-m",
        "torch.distributed.run",
        f"--nproc-per-node={ranks}",
        "--master-addr=127.0.0.1",
        f"--master-port={port}",
        "--monitor-interval=0.01",
    ]


def start(root, launcher=()):
    # A process that a shell starts in the background would inherit its deafness to Ctrl-C.
    return subprocess.Popen(
        [sys.executable, *launcher, *JOB, "--device=cpu", "--out", root],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def wait_for_a_shard(root, process):
    while not list(root.glob("shard-*")):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)


def assert_whole(root):
    dataset = sg.SteinGenDataset(root)
    expected = sg.SteinGen("florentine", reestimate_every=None).sample(
        COUNT, seed=dataset.seed, steps=STEPS
    )
    assert torch.equal(sg.to_adjacency(dataset), expected.cpu()) and not list(
        root.glob("*partial*")
    )


@pytest.mark.slow
@pytest.mark.parametrize(("how", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_the_same_command_finishes_a_stopped_job(how, status, begun, steingen):
    with start(begun) as process:
        wait_for_a_shard(begun, process)
        process.send_signal(how)
        assert (
            "Traceback" not in process.communicate(timeout=60)[1] and process.returncode == status
        )
    with pytest.raises(sg.SteinGenError, match="unfinished"):
        sg.SteinGenDataset(begun)
    assert steingen(*JOB[2:], "--out", begun)[0] == 0
    assert_whole(begun)


@pytest.mark.slow
def test_a_killed_rank_is_made_up_for_by_another_number_of_ranks(begun):
    with start(begun, torchrun(2)) as launcher:
        wait_for_a_shard(begun, launcher)
        psutil.Process(launcher.pid).children()[-1].kill()
        launcher.communicate(timeout=120)
    assert launcher.returncode != 0
    with pytest.raises(sg.SteinGenError, match="unfinished"):
        sg.SteinGenDataset(begun)
    with start(begun, torchrun(3)) as launcher:
        assert "rank 0 of 3" in launcher.communicate(timeout=240)[1] and launcher.returncode == 0
    assert_whole(begun)
