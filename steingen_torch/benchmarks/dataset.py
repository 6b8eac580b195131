"""Writing karate samples end to end, and reading them in a shuffled epoch."""

import tempfile
from functools import partial
from pathlib import Path

from torch_geometric.data import Dataset, InMemoryDataset
from torch_geometric.loader import DataLoader

from steingen_torch.benchmarks.measure import (
    Row,
    Settings,
    Tables,
    command,
    in_new_process,
    race,
    seconds_of,
)
from steingen_torch.benchmarks.workloads import drawing
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.pyg.dataset import SteinGenDataset

__all__ = ["run"]


def _epoch(dataset: Dataset) -> None:
    for _ in DataLoader(dataset, batch_size=128, shuffle=True):
        pass


def _job(count: int, out: Path) -> Row:
    """A job of karate samples in a new process, with the engine alone timed before and after."""
    generator = SteinGen("karate")
    drawing(generator, 1)()
    before = seconds_of(twentieth := drawing(generator, count // 20))
    options = (f"--samples={count}", "--seed=0", "--device=cpu")
    seconds, peak, _ = in_new_process(command("generate", "karate", *options, f"--out={out}"))
    return {
        "samples": count,
        "seconds": seconds,
        "graphs_per_s": count / seconds,
        "share_of_the_engine's_rate": 10 * (before + seconds_of(twentieth)) / seconds,
        "peak_MB": peak,
        "bytes_per_graph": sum(path.stat().st_size for path in out.iterdir()) / count,
    }


def run(settings: Settings) -> Tables:
    counts = (200,) if settings.quick else (100_000, 1_000_000)
    with tempfile.TemporaryDirectory() as folder:
        rows = [_job(count, Path(folder, str(count))) for count in counts]
        yield "steingen generate karate, in a new process from start to exit", rows

        stored, in_memory = SteinGenDataset(Path(folder, str(counts[-1]))), InMemoryDataset()
        in_memory.data, in_memory.slices = InMemoryDataset.collate(
            stored.__getitems__(range(len(stored)))
        )
        calls = {
            "SteinGenDataset": partial(_epoch, stored),
            "InMemoryDataset": partial(_epoch, in_memory),
        }
        # From its second epoch on, an InMemoryDataset serves Data objects that it has cached.
        rows = [
            {"epoch": epoch} | {f"{k}_s": v for k, v in race(calls, 1, warm_up=False).items()}
            for epoch in (1, 2)
        ]
        yield f"A shuffled epoch over {len(stored):,} graphs, in batches of 128", rows
