"""A new process's time for a small job, with and without compiled code on disk."""

import statistics
import tempfile

from steingen_torch.benchmarks.measure import Row, Settings, Tables, in_new_process

__all__ = ["run"]

_JOB = """
import sys, tempfile
from steingen_torch.cli.main import main
with tempfile.TemporaryDirectory() as folder:
    sys.argv[1:] = ["generate", "karate", "--method=conserved", "--quiet", f"--out={folder}"]
    main()
"""


def run(settings: Settings) -> Tables:
    def seconds(code: str, repeats: int, cache: str) -> float:
        runs = range(settings.scaled(repeats))
        return statistics.median(in_new_process(code, NUMBA_CACHE_DIR=cache)[0] for _ in runs)

    with tempfile.TemporaryDirectory() as cache:
        rows: list[Row] = [
            {"process": name, "seconds": seconds(code, repeats, cache)}
            for name, code, repeats in (
                (
                    "steingen --help",
                    "from steingen_torch.cli.main import main; main(['--help'])",
                    5,
                ),
                ("import torch, and nothing else", "import torch", 5),
                ("1,000 conserved karate samples, cold cache", _JOB, 1),
                ("the same, warm", _JOB, 5),
            )
        ]
    yield "From start to exit", rows
