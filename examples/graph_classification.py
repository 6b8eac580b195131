"""Graph classification with a GIN: no augmentation, dropout_edge and SteinGenAugment.

    python examples/graph_classification.py DATA MUTAG

DATA is a TUDataset root. PyG downloads into it what is missing, and writes its processed files.
"""

import argparse
import statistics
from collections.abc import Callable

import torch
from torch_geometric.data import Data, Dataset
from torch_geometric.datasets import TUDataset
from torch_geometric.loader import DataLoader
from torch_geometric.nn import GIN, global_mean_pool
from torch_geometric.transforms import OneHotDegree
from torch_geometric.utils import degree, dropout_edge

import steingen_torch as sg

Transform = Callable[[Data], Data]


def drop_edges(batch: Data) -> Data:
    batch.edge_index, _ = dropout_edge(batch.edge_index, p=0.1, force_undirected=True)
    return batch


# Each is built from the training graphs alone.
AUGMENTATIONS: dict[str, Callable[[Dataset], Transform]] = {
    "none": lambda train: lambda batch: batch,
    "dropout_edge": lambda train: drop_edges,
    "SteinGenAugment": lambda train: sg.SteinGenAugment(sweeps=0.1),
    "SteinGenAugment, pooled": lambda train: sg.SteinGenAugment(0.1).fit(train, per_class=True),
}


def accuracy(dataset: Dataset, augmentation: str, epochs: int, seed: int) -> float:
    torch.manual_seed(seed)
    shuffled = dataset.shuffle()
    train, test = shuffled[:0.8], shuffled[0.8:]
    augment = AUGMENTATIONS[augmentation](train)
    gin = GIN(dataset.num_features, 64, num_layers=3, norm="batch_norm")
    head = torch.nn.Linear(64, dataset.num_classes)
    optimiser = torch.optim.Adam([*gin.parameters(), *head.parameters()], lr=0.003)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, epochs)

    def predict(batch: Data) -> torch.Tensor:
        return head(global_mean_pool(gin(batch.x, batch.edge_index), batch.batch))

    loader = DataLoader(list(train), batch_size=64, shuffle=True)
    for _ in range(epochs):
        for batch in loader:
            optimiser.zero_grad()
            torch.nn.functional.cross_entropy(predict(augment(batch)), batch.y).backward()
            optimiser.step()
        schedule.step()
    gin.eval()
    (batch,) = DataLoader(test, batch_size=len(test))
    return float((predict(batch).argmax(1) == batch.y).double().mean())


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data")
    parser.add_argument("name")
    parser.add_argument("--epochs", type=int, default=40)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args(arguments)
    dataset = TUDataset(options.data, options.name)
    if dataset.num_features == 0:
        dataset.transform = OneHotDegree(
            max(int(degree(data.edge_index[0]).max()) for data in dataset)
        )
    for name in AUGMENTATIONS:
        scores = [
            100 * accuracy(dataset, name, options.epochs, seed) for seed in range(options.seeds)
        ]
        print(f"{name:24} {statistics.mean(scores):.1f} +/- {statistics.pstdev(scores):.1f}")


if __name__ == "__main__":
    main()
