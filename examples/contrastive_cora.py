"""Contrastive learning on Cora: no edge augmentation, dropout_edge and SteinGenAugment.

    python examples/contrastive_cora.py DATA

DATA is a Planetoid root. PyG downloads into it what is missing, and writes its processed files.
Planetoid's raw files are pickles, which PyG loads: use only a copy that you trust.
"""

import argparse
import statistics
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional
from torch_geometric.data import Data
from torch_geometric.datasets import Planetoid
from torch_geometric.nn import GCN
from torch_geometric.utils import dropout_edge

import steingen_torch as sg

# They see the edges alone, and never a label.
AUGMENTATIONS: dict[str, Callable[[Tensor, int], Tensor]] = {
    "none": lambda edges, n: edges,
    "dropout_edge": lambda edges, n: dropout_edge(edges, p=0.1, force_undirected=True)[0],
    "SteinGenAugment": lambda edges, n: sg.resample_edges(edges, sweeps=0.1, num_nodes=n)[0],
}


def linear_probe(embeddings: Tensor, data: Data) -> float:
    probe = torch.nn.Linear(embeddings.shape[1], int(data.y.max()) + 1)
    optimiser = torch.optim.Adam(probe.parameters(), lr=0.01, weight_decay=1e-4)
    for _ in range(300):
        optimiser.zero_grad()
        functional.cross_entropy(
            probe(embeddings[data.train_mask]), data.y[data.train_mask]
        ).backward()
        optimiser.step()
    return float((probe(embeddings).argmax(1) == data.y)[data.test_mask].double().mean())


def accuracy(data: Data, augmentation: str, epochs: int, seed: int) -> float:
    torch.manual_seed(seed)
    encoder = GCN(data.num_features, 128, num_layers=2)
    project = torch.nn.Sequential(torch.nn.ELU(), torch.nn.Linear(128, 64))
    optimiser = torch.optim.Adam([*encoder.parameters(), *project.parameters()], lr=0.002)

    def view() -> Tensor:
        features = data.x * (torch.rand(data.num_features) > 0.3)  # masked in every variant
        edge_index = AUGMENTATIONS[augmentation](data.edge_index, data.num_nodes)
        return functional.normalize(project(encoder(features, edge_index)))

    for _ in range(epochs):
        optimiser.zero_grad()
        functional.cross_entropy(view() @ view().T / 0.5, torch.arange(data.num_nodes)).backward()
        optimiser.step()
    return linear_probe(functional.normalize(encoder(data.x, data.edge_index).detach()), data)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data")
    parser.add_argument("--epochs", type=int, default=50)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args(arguments)
    data = Planetoid(options.data, "Cora")[0]
    for name in AUGMENTATIONS:
        scores = [100 * accuracy(data, name, options.epochs, seed) for seed in range(options.seeds)]
        print(f"{name:24} {statistics.mean(scores):.1f} +/- {statistics.pstdev(scores):.1f}")


if __name__ == "__main__":
    main()
