"""A new process's time to its first sample, with and without compiled code on disk."""

import statistics
import tempfile

from steingen_torch.benchmarks.measure import Row, Settings, Tables, in_new_process

__all__ = ["run"]

_FIRST_SAMPLE = "import steingen_torch as sg; sg.SteinGen('karate').sample(device='cpu')"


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
                ("first sample, cold cache", _FIRST_SAMPLE, 1),
                ("first sample, warm cache", _FIRST_SAMPLE, 5),
            )
        ]
    yield "From start to exit", rows
