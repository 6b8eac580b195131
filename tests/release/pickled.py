"""Objects that users pickle, and what each must still give once it is loaded."""

from pathlib import Path

import torch

import steingen_torch as sg
from tests.release.seeded import CONSERVED, GENERATORS, batch, checksum, edges_of


def _used(generator):
    """With everything that it works out on first use."""
    generator.sample_pyg(1, device="cpu")
    return generator


def _dataset():
    """It finds its files in the working directory, so that the pickle names no machine's path."""
    dataset = sg.SteinGenDataset("weighted")
    dataset._samples.root = Path("weighted")
    return dataset


def _report():
    generator = CONSERVED["groups"]()
    samples = generator.sample(4, seed=7, device="cpu")
    return sg.write_report(samples, "report.html", generator=generator, null=20)


PICKLED = {
    "steingen": GENERATORS["SteinGen, E2S, groups"],
    "nr": GENERATORS["SteinGen_nr"],
    "listed": GENERATORS["SteinGen_nr, listed"],
    "ergm": GENERATORS["MPLE"],
    "anchored": GENERATORS["AnchoredSteinGen"],
    "conserved": CONSERVED["restricted"],
    "conserved, used": lambda: _used(CONSERVED["groups"]()),
    "conserved, directed": lambda: _used(CONSERVED["directed"]()),
    "conserved, communities": CONSERVED["communities"],
    "transform": lambda: sg.SteinGenAugment(0.3).fit(batch()),
    "rewiring": lambda: sg.RewireEdges(0.3),
    "stream": lambda: sg.SteinGenStream(sg.SteinGen("florentine"), seed=7),
    "sized stream": lambda: sg.SteinGenStream(CONSERVED["weighted"](), seed=7, length=3),
    "graph generator": lambda: sg.SteinGenGraphGenerator(sg.SteinGen("florentine")),
    "dataset": _dataset,
    "report": _report,
    "evaluation": lambda: sg.evaluate(GENERATORS["SteinGen"]().sample(4, seed=7), "karate"),
    "stein test": lambda: sg.gkss_test("florentine", sg.ERGM(15), null=20, seed=7),
    "conditional test": lambda: sg.conditional_test("karate", "four_cycles", 19, seed=7),
}


def use(value):
    """The checksum of what a generator, a transform, a dataset or a result gives."""
    torch.manual_seed(7)
    if hasattr(value, "sample"):
        return checksum([value.sample(2, device="cpu")])
    if isinstance(value, sg.SteinGenStream | sg.SteinGenDataset):
        return checksum(edges_of([next(iter(value))]))
    if isinstance(value, sg.Evaluation):
        return checksum([torch.tensor([*value["triangles"], len(value.verdict) > 0])])
    if isinstance(value, sg.SteinTest | sg.ConditionalTest):
        return checksum([torch.as_tensor(value.p_value), torch.tensor(len(value.to_dict()) > 0)])
    if isinstance(value, sg.Report):
        return checksum([torch.tensor(["<svg" in value.to_html(), "triangles" in str(value)])])
    is_transform = isinstance(value, sg.SteinGenAugment | sg.RewireEdges)
    return checksum([(value(batch()) if is_transform else value()).edge_index])
