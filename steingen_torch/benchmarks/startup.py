"""A new process's time for a small job, with and without compiled code on disk."""

import statistics
import tempfile

from steingen_torch.benchmarks.measure import Settings, Tables, command, in_new_process

__all__ = ["run"]


def run(settings: Settings) -> Tables:
    def job() -> str:
        out = tempfile.mkdtemp(dir=cache)
        return command("generate", "karate", "--method=conserved", "--quiet", f"--out={out}")

    with tempfile.TemporaryDirectory() as cache:
        rows, repeats = [], settings.scaled(5)
        for name, runs in {
            "steingen --help": [command("--help")] * repeats,
            "import torch, and nothing else": ["import torch"] * repeats,
            "1,000 conserved karate samples, cold cache": [job()],
            "the same, warm": [job() for _ in range(repeats)],
        }.items():
            times = [in_new_process(code, NUMBA_CACHE_DIR=cache)[0] for code in runs]
            rows.append({"process": name, "seconds": statistics.median(times)})
    yield "From start to exit", rows
