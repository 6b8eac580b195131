"""The transform's cost, beside one training step on the same input."""

import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePath

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Batch, Data
from torch_geometric.datasets import Planetoid, TUDataset
from torch_geometric.nn import GCN, GIN, global_add_pool

from steingen_torch.benchmarks.measure import Row, Settings, Tables, race
from steingen_torch.benchmarks.workloads import random_graph
from steingen_torch.errors import SteinGenError
from steingen_torch.graphs.convert.outputs import pyg_graph
from steingen_torch.io.inputs import as_graph
from steingen_torch.pyg.rewire_transform import RewireEdges
from steingen_torch.pyg.transform import SteinGenAugment

__all__ = ["run"]


def _real(folder: Path) -> tuple[list[Data], Data]:
    with tempfile.TemporaryDirectory() as copy:  # PyG writes beside the raw files
        for part in ("tu/PROTEINS/raw", "planetoid/Cora/raw"):
            if not (folder / part).is_dir():
                raise SteinGenError(f"{folder} has no folder {part}")
            (Path(copy) / part).mkdir(parents=True)
            for file in (folder / part).iterdir():
                shutil.copyfile(file, Path(copy) / part / file.name)
        return list(TUDataset(f"{copy}/tu", "PROTEINS")), Planetoid(f"{copy}/planetoid", "Cora")[0]


def _random(n: int, features: int, labels: int, seed: int) -> Data:
    data = pyg_graph(random_graph(n, 3.8, seed))
    data.x, data.y = torch.ones(n, features), torch.zeros(labels, dtype=torch.long)
    return data


def _compare(
    name: str,
    inputs: list[Data],
    model: torch.nn.Module,
    predict: Callable[[Data], Tensor],
    rounds: int,
) -> list[Row]:
    optimiser = torch.optim.Adam(model.parameters())
    transforms: dict[str, Callable[[Data], Data]] = {
        "RewireEdges(0.2)": RewireEdges(),
        'RewireEdges(0.2, keep="components")': RewireEdges(keep="components"),
        "SteinGenAugment(0.1)": SteinGenAugment(),
    }

    def train() -> None:
        for data in inputs:
            optimiser.zero_grad()
            torch.nn.functional.cross_entropy(predict(data), data.y).backward()
            optimiser.step()

    def augment(transform: Callable[[Data], Data]) -> list[Data]:
        return [transform(data) for data in inputs]

    seconds = race(
        {key: partial(augment, each) for key, each in transforms.items()} | {"step": train}, rounds
    )
    return [
        {
            "input": name,
            "transform": key,
            "step_ms": 1000 * seconds["step"] / len(inputs),
            "cost_per_step": seconds[key] / seconds["step"],
            "share_new": _share_new(inputs, augment(transform)),
        }
        for key, transform in transforms.items()
    ]


def _share_new(before: list[Data], after: list[Data]) -> float:
    """Of the arcs afterwards."""

    def codes(data: Data) -> Tensor:
        return data.edge_index[0] << 32 | data.edge_index[1]

    pairs = zip(before, after, strict=True)
    return float(
        torch.cat([~torch.isin(codes(new), codes(old)) for old, new in pairs]).float().mean()
    )


def _on_one_graph(name: str, data: Data, classes: int, rounds: int) -> list[Row]:
    gcn = GCN(data.num_features, 16, 2, classes).to(data.x.device)
    title = f"{name}, 2 x 16 GCN on {data.num_features} features"
    return _compare(title, [data], gcn, lambda each: gcn(each.x, each.edge_index), rounds)


def run(settings: Settings) -> Tables:
    random, device = np.random.default_rng(0), settings.device
    if settings.data:
        names, (graphs, large) = ("PROTEINS", "Cora"), _real(settings.data)
    else:
        sizes = random.lognormal(3.3, 0.8, 128 if settings.quick else 1024).clip(4, 620).astype(int)
        names = ("random", "one random graph")
        graphs = [_random(n, 3, 1, seed) for seed, n in enumerate(sizes.tolist())]
        large = _random(2708, 1433, 2708, 0)
    order = random.permutation(len(graphs))[: len(graphs) // 128 * 128].reshape(-1, 128)
    batches = [Batch.from_data_list([graphs[at] for at in part]).to(device) for part in order]
    gin = GIN(graphs[0].num_features, 64, 3, 2).to(device)
    rounds = settings.scaled(15)
    rows = _compare(
        f"128 {names[0]} graphs, 3 x 64 GIN",
        batches,
        gin,
        lambda batch: global_add_pool(gin(batch.x, batch.edge_index), batch.batch),
        rounds,
    )
    rows += _on_one_graph(names[1], large.to(device), 7, 3 * rounds)
    for path in settings.graphs:
        data = pyg_graph(as_graph(path))
        data.x, data.y = torch.rand(data.num_nodes, 500), torch.zeros(data.num_nodes).long()
        rows += _on_one_graph(PurePath(path).stem, data.to(device), 3, rounds)
    yield "The transforms beside a training step", rows
