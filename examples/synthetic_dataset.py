"""Train three GNNs on a synthetic dataset, with new edges and features, and test on the real one.

    python examples/synthetic_dataset.py DATA

DATA is a Planetoid root with Cora, or tolokers.npz. Planetoid's raw files are pickles, which PyG
loads: use only a copy you trust. The score is accuracy, or with two classes AUC, in percent.

The models have the settings of Kipf and Welling's GCN: 16 hidden units and 200 epochs, and for
features that are 0 or 1, normalised rows and dropout on them too.

Labels that are used as groups leak into the data, so only "no test labels" is free of leakage.
"""

import argparse
import copy
import statistics
from typing import Any

import numpy as np
import torch
import torch_geometric.transforms as T
from scipy.stats import mannwhitneyu
from torch_geometric.data import Data
from torch_geometric.datasets import Planetoid
from torch_geometric.nn import APPNP, GCN, MLP, GraphSAGE, MessagePassing
from torch_geometric.utils import to_torch_csr_tensor, to_undirected

import steingen_torch as sg

MODELS = ("GCN", "GraphSAGE", "APPNP")


def load(path: str) -> Data:
    if not path.endswith(".npz"):
        return Planetoid(path, "Cora")[0]
    arrays = {key: torch.from_numpy(value) for key, value in np.load(path).items()}
    masks = {f"{part}_mask": arrays[f"{part}_masks"][0] for part in ("train", "val", "test")}
    return Data(arrays["x"], to_undirected(arrays["edge_index"].long()), y=arrays["y"], **masks)


def synthetic(real: Data, labels: torch.Tensor, count: int) -> list[Data]:
    generator = sg.ConservedSteinGen(real, keep="components", groups=labels, communities=True)
    samples = generator.sample_pyg(count, seed=0, device="cpu")
    for seed, sample in enumerate(samples):
        sample.x = sg.resample_features(real.x, [labels, generator.communities], seed)
    return samples


class SymmetricProduct(torch.autograd.Function):
    """Torch would transpose the sparse matrix in each backward pass, which is slow."""

    @staticmethod
    def forward(context: Any, matrix: torch.Tensor, x: torch.Tensor) -> torch.Tensor:
        context.matrix = matrix
        return matrix @ x

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[None, torch.Tensor]:
        return None, context.matrix @ gradient


def neighbour_sum(matrix: torch.Tensor, x: torch.Tensor) -> torch.Tensor:
    return SymmetricProduct.apply(matrix, x)


def neighbour_mean(matrix: torch.Tensor, x: tuple[torch.Tensor, torch.Tensor]) -> torch.Tensor:
    return neighbour_sum(matrix, x[0]) / matrix.crow_indices().diff().clamp(min=1)[:, None]


class Model(torch.nn.Module):
    def __init__(self, name: str, features: int, classes: int) -> None:
        super().__init__()
        sizes = {"in_channels": features, "hidden_channels": 16, "out_channels": classes}
        options = sizes | {"num_layers": 2, "dropout": 0.5, "norm": None}
        self.first = MLP(**options) if name == "APPNP" else torch.nn.Identity()
        if name == "APPNP":
            self.second = APPNP(K=10, alpha=0.1, normalize=False)
        else:
            self.second = GCN(**options, normalize=False) if name == "GCN" else GraphSAGE(**options)
        product = neighbour_mean if name == "GraphSAGE" else neighbour_sum
        for layer in self.modules():
            if isinstance(layer, MessagePassing):
                layer.message_and_aggregate = product

    def forward(self, data: Data) -> torch.Tensor:
        x = data.x
        if self.training and "words" in data:  # dropout on the zeros would only cost time
            x = x.index_put(data.words, torch.nn.functional.dropout(x[data.words]))
        return self.second(self.first(x), data.adj_t)


def prepared(name: str, data: Data) -> Data:
    """With a sparse matrix that is normalised once, which is several times quicker."""
    data = copy.copy(data) if name == "GraphSAGE" else T.GCNNorm()(data)
    data.adj_t = to_torch_csr_tensor(data.edge_index, data.edge_weight, data.num_nodes)
    if ((data.x == 0) | (data.x == 1)).all():
        data = T.NormalizeFeatures()(data)
        data.words = data.x.nonzero(as_tuple=True)
    return data


@torch.no_grad()
def score(model: Model, data: Data, mask: torch.Tensor) -> float:
    logits, y = model.eval()(data)[mask], data.y[mask]
    if logits.shape[1] > 2:
        return 100 * float((logits.argmax(1) == y).double().mean())
    ones, zeros = ((logits[:, 1] - logits[:, 0])[y == label] for label in (1, 0))
    return 100 * mannwhitneyu(ones, zeros).statistic / (len(ones) * len(zeros))


def trained(name: str, data: Data, epochs: int, seed: int) -> Model:
    """As it was when it did best on the validation vertices, which it tries every tenth epoch."""
    torch.manual_seed(seed)
    model, tried = Model(name, data.num_features, int(data.y.max()) + 1), []
    optimiser = torch.optim.Adam(model.parameters(), lr=0.01, weight_decay=5e-4)
    for epoch in range(1, epochs + 1):
        optimiser.zero_grad()
        logits = model.train()(data)[data.train_mask]
        torch.nn.functional.cross_entropy(logits, data.y[data.train_mask]).backward()
        optimiser.step()
        if epoch % 10 == 0 or epoch == epochs:
            tried.append((score(model, data, data.val_mask), copy.deepcopy(model)))
    return max(tried, key=lambda each: each[0])[1]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("--epochs", type=int, default=200)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    options = parser.parse_args(arguments)
    real = load(options.data)
    known = real.y.where(real.train_mask | real.val_mask, -1)
    inputs = {
        "real": [real] * options.seeds,
        "all labels": synthetic(real, real.y, options.seeds),
        "no test labels": synthetic(real, known, options.seeds),
    }
    print(f"{'model':10} {'trained on':15} {'tested on real':16} on its own graph")
    for name in options.models:
        test = prepared(name, real)
        for title, graphs in inputs.items():
            scores = []
            for seed, graph in enumerate(graphs):
                own = prepared(name, graph)
                model = trained(name, own, options.epochs, seed)
                scores.append([score(model, data, data.test_mask) for data in (test, own)])
            each = zip(*scores, strict=True)
            shown = [f"{statistics.mean(s):.1f} +/- {statistics.pstdev(s):.1f}" for s in each]
            print(f"{name:10} {title:15} {shown[0]:16} {shown[1]}", flush=True)


if __name__ == "__main__":
    main()
