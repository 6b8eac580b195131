"""Contrastive learning on Cora, with each augmentation tuned on the validation vertices.

    python examples/contrastive_cora.py DATA

DATA is a Planetoid root. PyG downloads into it what is missing, and writes its processed files.
Planetoid's raw files are pickles, which PyG loads: use only a copy that you trust.
"""

import argparse
from functools import partial

import torch
from augmentations import AUGMENTATIONS, compare
from torch import Tensor
from torch.nn import functional
from torch_geometric.data import Data
from torch_geometric.datasets import Planetoid
from torch_geometric.nn import GCN

CONTRASTED = 1024  # vertices in each step's loss


def linear_probe(embeddings: Tensor, data: Data) -> tuple[float, float]:
    probe = torch.nn.Linear(embeddings.shape[1], int(data.y.max()) + 1)
    optimiser = torch.optim.Adam(probe.parameters(), lr=0.01, weight_decay=1e-4)
    for _ in range(300):
        optimiser.zero_grad()
        functional.cross_entropy(
            probe(embeddings[data.train_mask]), data.y[data.train_mask]
        ).backward()
        optimiser.step()
    right = (probe(embeddings).argmax(1) == data.y).double()
    return float(right[data.val_mask].mean()), float(right[data.test_mask].mean())


def accuracies(
    data: Data, epochs: int, augmentation: str, strength: float, seed: int
) -> tuple[float, float]:
    torch.manual_seed(seed)
    encoder = GCN(data.num_features, 128, num_layers=2)
    project = torch.nn.Sequential(torch.nn.ELU(), torch.nn.Linear(128, 64))
    optimiser = torch.optim.Adam([*encoder.parameters(), *project.parameters()], lr=0.002)

    def view() -> Tensor:
        features = data.x * (torch.rand(data.num_features) > 0.3)  # masked in every variant
        edge_index = AUGMENTATIONS[augmentation](data, strength)
        return functional.normalize(project(encoder(features, edge_index)))

    for _ in range(epochs):
        optimiser.zero_grad()
        chosen = torch.randperm(data.num_nodes)[:CONTRASTED]
        similarity = view()[chosen] @ view()[chosen].T / 0.5
        functional.cross_entropy(similarity, torch.arange(len(chosen))).backward()
        optimiser.step()
    return linear_probe(functional.normalize(encoder(data.x, data.edge_index).detach()), data)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data")
    parser.add_argument("--epochs", type=int, default=30)
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args(arguments)
    data = Planetoid(options.data, "Cora")[0]
    compare(partial(accuracies, data, options.epochs), options.seeds)


if __name__ == "__main__":
    main()
