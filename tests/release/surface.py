"""What programs may rely on, read off the installed package.

`python -m tests.release.surface NAME` records it, once, when a release is made.
"""

import hashlib
import inspect
import itertools
import json
import pickle
import sys
from pathlib import Path

import networkx as nx
import torch

import steingen_torch as sg
from steingen_torch.cli.main import program

RECORDS = Path(__file__).parents[1] / "data" / "release"


def _arguments(function):
    listed = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, repr(each.default)] for each in listed]


def signatures():
    """The arguments of each public function and method; a property has none."""
    found = {}
    for name in sg.__all__:
        value = getattr(sg, name)
        if not inspect.isclass(value):
            found[name] = _arguments(value)
            continue
        for owner in reversed(value.__mro__):
            for member in vars(owner) if owner.__module__.startswith("steingen_torch") else ():
                if member in ("__init__", "__call__") or not member.startswith("_"):
                    method = getattr(value, member)
                    found[f"{name}.{member}"] = _arguments(method) if callable(method) else []
    return found


def class_modules():
    values = {name: getattr(sg, name) for name in sg.__all__}
    return {name: value.__module__ for name, value in values.items() if inspect.isclass(value)}


def flags():
    """For each option: its spellings, its default, and its choices."""
    return {
        f"{name} {option.opts[0]}": {
            "spellings": option.opts + option.secondary_opts,
            "default": repr(option.to_info_dict()["default"]),
            "choices": list(getattr(option.type, "choices", ())),
        }
        for name, command in program.commands.items()
        for option in command.params
    }


def _clustered(n):
    """A ring with chords, built by arithmetic so that no library's random numbers enter."""
    graph = nx.circulant_graph(n, [1])
    graph.add_edges_from((v, (v + 2) % n) for v in range(0, n, 3))
    graph.add_edges_from((v, v * v % n) for v in range(0, n, 2) if v * v % n != v)
    return graph


def _batch():
    from torch_geometric.data import Batch

    return Batch.from_data_list([sg.to_pyg(sg.to_adjacency(_clustered(n)))[0] for n in (20, 70)])


GENERATORS = {
    "SteinGen": lambda: sg.SteinGen("karate"),
    "SteinGen, E2S, groups": lambda: sg.SteinGen("karate", "E2S", groups="club"),
    "SteinGen, ET, every 5": lambda: sg.SteinGen("lesmis", "ET", 5),
    "SteinGen, several": lambda: sg.SteinGen([_clustered(30), nx.circulant_graph(30, [1, 4])]),
    "SteinGen, sparse": lambda: sg.SteinGen(_clustered(400)),
    "SteinGen_nr": lambda: sg.SteinGen("florentine", reestimate_every=None),
    "SteinGen_nr, sparse": lambda: sg.SteinGen(_clustered(400), reestimate_every=None),
    "ERGM": lambda: sg.ERGM(50, -2, 0.02, -0.02),
    "MPLE": lambda: sg.ERGM.fit("florentine"),
    "CD": lambda: sg.ERGM.fit("florentine", "ET", "cd"),
    "MLE": lambda: sg.ERGM.fit("florentine", "ET", "mle"),
    "AnchoredSteinGen": lambda: sg.AnchoredSteinGen("florentine"),
}


def _samples(make):
    return lambda: [make().sample(4, seed=7, start=2, device="cpu")]


def _resampled(**options):
    return lambda: sg.resample_edges(_batch().edge_index, _batch().batch, seed=7, **options)


def _augmented():
    torch.manual_seed(7)
    return [sg.SteinGenAugment(0.3).fit(_batch())(_batch()).edge_index]


def _streamed():
    stream = sg.SteinGenStream(sg.SteinGen("karate"), seed=7)
    stream.set_epoch(2)
    return [data.edge_index for data in itertools.islice(stream, 3)]


SEEDED = {name: _samples(make) for name, make in GENERATORS.items()} | {
    "plateau": lambda: [sg.SteinGen("karate").sample(2, seed=7, steps="plateau", device="cpu")],
    "select": lambda: [sg.select(sg.SteinGen("karate"), 3, 12, seed=7, device="cpu")],
    "resample_edges": _resampled(),
    "resample_edges, groups": _resampled(sweeps=1, statistics="ET", groups=torch.arange(90) % 3),
    "SteinGenAugment": _augmented,
    "SteinGenStream": _streamed,
}


def checksum(tensors):
    return hashlib.sha256(repr([tensor.tolist() for tensor in tensors]).encode()).hexdigest()[:16]


PICKLED = {
    "steingen": GENERATORS["SteinGen, E2S, groups"],
    "nr": GENERATORS["SteinGen_nr"],
    "ergm": GENERATORS["MPLE"],
    "anchored": GENERATORS["AnchoredSteinGen"],
    "transform": lambda: sg.SteinGenAugment(0.3).fit(_batch()),
    "stream": lambda: sg.SteinGenStream(sg.SteinGen("florentine"), seed=7),
    "graph generator": lambda: sg.SteinGenGraphGenerator(sg.SteinGen("florentine")),
}


def use(value):
    """The checksum of what a generator, a transform or a stream gives."""
    torch.manual_seed(7)
    if hasattr(value, "sample"):
        return checksum([value.sample(2, device="cpu")])
    if isinstance(value, sg.SteinGenStream):
        return checksum([next(iter(value)).edge_index])
    is_transform = isinstance(value, sg.SteinGenAugment)
    return checksum([(value(_batch()) if is_transform else value()).edge_index])


def _one_entry_a_line(parts):
    def entries(part):
        return ",\n".join(f"  {json.dumps(key)}: {json.dumps(part[key])}" for key in part)

    blocks = (f' "{name}": {{\n{entries(part)}\n }}' for name, part in parts.items())
    return "{\n" + ",\n".join(blocks) + "\n}\n"


if __name__ == "__main__":
    objects = {name: make() for name, make in PICKLED.items()}
    with open(RECORDS / f"{sys.argv[1]}.pickle", "xb") as file:
        pickle.dump(objects, file)
    record = {
        "signatures": signatures(),
        "class_modules": class_modules(),
        "flags": flags(),
        "checksums": {name: checksum(draw()) for name, draw in SEEDED.items()},
        "pickled": {name: use(value) for name, value in objects.items()},
    }
    (RECORDS / f"{sys.argv[1]}.json").write_text(_one_entry_a_line(record))
