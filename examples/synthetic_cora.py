"""A synthetic Cora with its features and labels, and three models trained on it and on Cora.

    python examples/synthetic_cora.py DATA

DATA is a Planetoid root. Its raw files are pickles, which PyG loads: use only a copy you trust.

Grouping by `y` puts every label into the graph, those of the test vertices too. So the samples
stand in for the dataset; they must never augment a model that is tested on the real one.
"""

import argparse
import statistics

import torch
from torch_geometric.data import Data
from torch_geometric.datasets import Planetoid
from torch_geometric.nn import GCN, MLP, GraphSAGE

import steingen_torch as sg


def accuracy(kind: type, data: Data, epochs: int, seed: int) -> float:
    """On the test vertices, at the epoch that is best on the validation ones."""
    torch.manual_seed(seed)
    sizes = {"in_channels": data.num_features, "hidden_channels": 16, "num_layers": 2}
    model = kind(**sizes, out_channels=int(data.y.max()) + 1, dropout=0.5, norm=None)
    inputs = [data.x] if kind is MLP else [data.x, data.edge_index]
    optimiser, scores = torch.optim.Adam(model.parameters(), lr=0.01, weight_decay=5e-4), []
    for _ in range(epochs):
        optimiser.zero_grad()
        logits = model.train()(*inputs)[data.train_mask]
        torch.nn.functional.cross_entropy(logits, data.y[data.train_mask]).backward()
        optimiser.step()
        with torch.no_grad():
            right = (model.eval()(*inputs).argmax(1) == data.y).double()
        scores.append((float(right[data.val_mask].mean()), float(right[data.test_mask].mean())))
    return 100 * max(scores, key=lambda score: score[0])[1]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("--epochs", type=int, default=60)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args(arguments)
    cora = Planetoid(options.data, "Cora")[0]
    inputs = {"Cora": [cora] * options.seeds}
    for name, communities in (("by label", False), ("and community", True)):
        generator = sg.ConservedSteinGen(cora, groups="y", communities=communities)
        inputs[name] = generator.sample_pyg(options.seeds, seed=0, device="cpu")
        print(f"{name}: overlap {sg.evaluate(inputs[name], cora)['edge_overlap'].mean:.2f}")
    for kind in (GCN, GraphSAGE, MLP):
        for name, graphs in inputs.items():
            scores = [accuracy(kind, data, options.epochs, at) for at, data in enumerate(graphs)]
            mean, spread = statistics.mean(scores), statistics.pstdev(scores)
            print(f"{kind.__name__:10} {name:14} {mean:.1f} +/- {spread:.1f}", flush=True)


if __name__ == "__main__":
    main()
