"""Writing karate samples end to end, and reading them in a shuffled epoch."""

import tempfile
from functools import partial
from pathlib import Path

from torch_geometric.data import Dataset, InMemoryDataset
from torch_geometric.loader import DataLoader

from steingen_torch.benchmarks.measure import Row, Settings, Tables, in_new_process, race
from steingen_torch.benchmarks.workloads import drawing
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.pyg.dataset import SteinGenDataset

__all__ = ["run"]

_GENERATE = """
from steingen_torch.cli.main import main
main(["generate", "karate", "--samples={count}", "--seed=0", "--device=cpu", "--out", {out!r}])
"""


def _epoch(dataset: Dataset) -> None:
    for _ in DataLoader(dataset, batch_size=128, shuffle=True):
        pass


def run(settings: Settings) -> Tables:
    generator = SteinGen("karate")
    drawing(generator, 1)()
    with tempfile.TemporaryDirectory() as folder:
        rows: list[Row] = []
        for count in (settings.scaled(100_000), settings.scaled(1_000_000)):
            out, engine = Path(folder) / str(count), {"": drawing(generator, count // 10)}
            before = race(engine, 1, warm_up=False)[""]
            seconds, peak, _ = in_new_process(_GENERATE.format(count=count, out=str(out)))
            engine_seconds = 5 * (before + race(engine, 1, warm_up=False)[""])
            size = sum(path.stat().st_size for path in out.iterdir())
            rows.append(
                {"samples": count, "seconds": seconds, "graphs_per_s": count / seconds}
                | {
                    "share_of_the_engine's_rate": engine_seconds / seconds,
                    "peak_MB": peak,
                    "bytes_per_graph": size / count,
                }
            )
        yield "steingen generate karate, in a new process from start to exit", rows

        stored, in_memory = SteinGenDataset(out), InMemoryDataset()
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
