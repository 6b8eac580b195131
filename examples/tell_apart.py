"""How well a logistic regression tells augmented graphs from real ones; 50% is chance.

    python examples/tell_apart.py DATA PROTEINS

DATA is a TUDataset root. Each augmentation is set to take away the same share of the edges.
"""

import argparse

import networkx as nx
import numpy as np
import torch
from augmentations import AUGMENTATIONS
from torch import Tensor
from torch_geometric.data import Batch
from torch_geometric.datasets import TUDataset
from torch_geometric.utils import to_dense_adj


def share_lost(batch: Batch, edge_index: Tensor) -> float:
    old, new = (edges[0] * batch.num_nodes + edges[1] for edges in (batch.edge_index, edge_index))
    return 1 - float(torch.isin(old, new).double().mean())


def augment_by(share: float, batch: Batch, name: str) -> Tensor:
    low, high = 0.0, 1.0
    for _ in range(10):
        strength = (low + high) / 2
        edge_index = AUGMENTATIONS[name](batch, strength)
        low, high = (strength, high) if share_lost(batch, edge_index) < share else (low, strength)
    return edge_index


def features(batch: Batch, edge_index: Tensor) -> Tensor:
    """Some that rewiring keeps, and some that it does not."""
    rows = []
    for number, (first, stop) in enumerate(batch.ptr.unfold(0, 2, 1).tolist()):
        own = edge_index[:, batch.batch[edge_index[0]] == number] - first
        matrix = to_dense_adj(own, max_num_nodes=stop - first)[0].numpy()
        graph, degrees, common = nx.from_numpy_array(matrix), matrix.sum(1), matrix @ matrix
        four_cycles = np.triu(common * (common - 1), 1).sum() / 4
        row = [len(graph), degrees.mean(), degrees.std(), (degrees == 0).mean()]
        row += [(common * matrix).sum() / len(graph), four_cycles / len(graph)]
        rows.append([*row, nx.average_clustering(graph), nx.number_connected_components(graph)])
    return torch.tensor(rows).float().log1p()


def accuracy(real: Tensor, augmented: Tensor) -> float:
    """Trained on half of the graphs, and tested on the others."""
    both = torch.stack([real, augmented], dim=1)[torch.randperm(len(real))]
    train, test = ((both - both.mean((0, 1))) / (both.std((0, 1)) + 1e-6)).chunk(2)
    model, labels = torch.nn.Linear(real.shape[1], 1), torch.tensor([[0.0], [1.0]])
    optimiser = torch.optim.Adam(model.parameters(), lr=0.1)
    for _ in range(300):
        optimiser.zero_grad()
        targets = labels.expand(len(train), 2, 1)
        torch.nn.functional.binary_cross_entropy_with_logits(model(train), targets).backward()
        optimiser.step()
    return float(((model(test) > 0) == labels).double().mean())


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("name")
    parser.add_argument("--share", type=float, default=0.1)
    options = parser.parse_args(arguments)
    torch.manual_seed(0)
    batch = Batch.from_data_list(list(TUDataset(options.data, options.name)))
    real = features(batch, batch.edge_index)
    for name in list(AUGMENTATIONS)[1:]:
        edge_index = augment_by(options.share, batch, name)
        told, lost = accuracy(real, features(batch, edge_index)), share_lost(batch, edge_index)
        print(f"{name:16} told apart {told:.1%}, with {lost:.1%} of the edges gone")


if __name__ == "__main__":
    main()
