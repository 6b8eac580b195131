"""Graph classification with a GIN, with each augmentation tuned on validation graphs.

    python examples/graph_classification.py DATA MUTAG

DATA is a TUDataset root. PyG downloads into it what is missing, and writes its processed files.
"""

import argparse
from functools import partial

import torch
from augmentations import AUGMENTATIONS, compare
from torch_geometric.data import Batch, Data
from torch_geometric.datasets import TUDataset
from torch_geometric.loader import DataLoader
from torch_geometric.nn import GIN, global_mean_pool
from torch_geometric.transforms import OneHotDegree
from torch_geometric.utils import degree


def accuracies(
    dataset: TUDataset, epochs: int, augmentation: str, strength: float, seed: int
) -> tuple[float, float]:
    torch.manual_seed(seed)
    shuffled = dataset.shuffle()
    train, validation, test = shuffled[:0.6], shuffled[0.6:0.8], shuffled[0.8:]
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
            batch.edge_index = AUGMENTATIONS[augmentation](batch, strength)
            torch.nn.functional.cross_entropy(predict(batch), batch.y).backward()
            optimiser.step()
        schedule.step()
    gin.eval()
    held_out = (Batch.from_data_list(list(part)) for part in (validation, test))
    first, second = ((predict(batch).argmax(1) == batch.y).double().mean() for batch in held_out)
    return float(first), float(second)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data")
    parser.add_argument("name")
    parser.add_argument("--epochs", type=int, default=40)
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args(arguments)
    dataset = TUDataset(options.data, options.name)
    if dataset.num_features == 0:
        dataset.transform = OneHotDegree(
            max(int(degree(data.edge_index[0]).max()) for data in dataset)
        )
    compare(partial(accuracies, dataset, options.epochs), options.seeds)


if __name__ == "__main__":
    main()
