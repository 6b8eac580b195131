"""The README's picture, and a table: four generators on one network.

python examples/compare_generators.py karate docs/images/generators.png
"""

import sys

from matplotlib.figure import Figure

import steingen_torch as sg

graph, picture = sg.read_graph(sys.argv[1]), sys.argv[2]
generators = {
    'keep="components"': sg.ConservedSteinGen(graph, keep="components"),
    "the shift": sg.ConservedSteinGen(graph),
    "AnchoredSteinGen": sg.AnchoredSteinGen(graph),
    "SteinGen": sg.SteinGen(graph),
}
figure = Figure(figsize=(14, 5.2), layout="constrained")
axes = figure.subplots(2, 5)
sg.plot_graph(graph, ax=axes[0, 0]).set_title("observed")
for column, (name, generator) in enumerate(generators.items(), 1):
    samples = generator.sample(1000, seed=0)
    result = sg.evaluate(samples, graph)
    sg.plot_graph(samples[0], like=graph, ax=axes[0, column]).set_title(name)
    sg.plot_goodness_of_fit(result, "degree", axes[1, column]).set_ylim(0, 1)
    measures = ("edges", "two_stars", "triangles", "mean_local_clustering", "edge_overlap")
    print(name, *(f"{result[m].mean:.3g} ({result[m].std:.3g})" for m in measures), sep=" | ")
caption = (
    "Above: each generator's first sample.\nGrey edges are observed,\nand orange ones are new."
)
caption += "\n\nRight: the degrees of 1,000 samples."
axes[1, 0].text(0.5, 0.5, caption, ha="center", va="center")
axes[1, 0].set_axis_off()
figure.savefig(picture, dpi=100)
