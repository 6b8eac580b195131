"""A road network, and samples with and without its edge lengths.

python examples/roads.py EDGES VERTEX_TABLE docs/images/roads.png
"""

import sys

import torch
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import steingen_torch as sg

edges, table, picture = sys.argv[1:]
roads = sg.read_graph(edges, vertices=table)
places = torch.stack([roads.vertex_x, roads.vertex_y], dim=1).numpy()
observed = set(map(tuple, roads.edge_index.T.tolist()))
graphs = {"observed": roads} | {
    f'keep="{keep}"': sg.ConservedSteinGen(roads, keep=keep).sample_pyg(seed=0, device="cpu")[0]
    for keep in ("components", "lengths")
}
figure = Figure(figsize=(12, 4.6), layout="constrained")
for ax, (title, graph) in zip(figure.subplots(1, 3), graphs.items(), strict=True):
    pairs = [(u, v) for u, v in graph.edge_index.T.tolist() if u < v]
    colours = ["0.45" if pair in observed else "tab:orange" for pair in pairs]
    width = 0.15 if "components" in title else 0.8
    ax.add_collection(LineCollection(places[pairs], colors=colours, linewidths=width))
    ax.autoscale()
    new = colours.count("tab:orange") / len(pairs)
    ax.set_title(f"{title}: {new:.0%} new edges" if new else title)
    ax.set_axis_off()
figure.savefig(picture, dpi=90)
