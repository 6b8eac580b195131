"""`python -m tests.release.record NAME` records a release, once, when it is made."""

import contextlib
import json
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import networkx as nx

import steingen_torch as sg
from tests.release import pickled, seeded, surface

RECORDS = Path(__file__).parents[1] / "data" / "release"
VERSION_2 = RECORDS.parent / "version_2"
STORED, EXTENDED = 3, 5  # the samples that each dataset holds, and those whose checksum is kept


def _named_with_communities():
    graph = nx.relabel_nodes(seeded.clustered(120), "v{}".format)
    nx.set_node_attributes(graph, {v: "ab"[len(v) % 2] for v in graph}, "kind")
    return sg.ConservedSteinGen(graph, groups="kind", communities=True)


DATASETS = {"communities": _named_with_communities} | {
    name: seeded.CONSERVED[name]
    for name in ("weighted", "directed", "two-sided", "several", "restricted", "large")
}


def _write_datasets():
    """The checksums of the stored samples, and of those that an extension must give."""
    checksums = {}
    for name, make in DATASETS.items():
        sg.SteinGenDataset(VERSION_2 / name, make(), STORED, seed=7)
        samples = make().sample_pyg(EXTENDED, seed=7, device="cpu")
        checksums[name] = [seeded.checksum(seeded.edges_of(samples[:k])) for k in (STORED, None)]
    return checksums


def _one_entry_a_line(parts):
    def entries(part):
        return ",\n".join(f"  {json.dumps(key)}: {json.dumps(part[key])}" for key in part)

    blocks = (f' "{name}": {{\n{entries(part)}\n }}' for name, part in parts.items())
    return "{\n" + ",\n".join(blocks) + "\n}\n"


if __name__ == "__main__":
    record = {
        "signatures": surface.signatures(),
        "class_modules": surface.class_modules(),
        "flags": surface.flags(),
        "checksums": {name: seeded.checksum(draw()) for name, draw in seeded.SEEDED.items()},
        "datasets": {} if VERSION_2.exists() else _write_datasets(),
    }
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(VERSION_2 / "weighted", "weighted")
        objects = {name: make() for name, make in pickled.PICKLED.items()}
        with open(RECORDS / f"{sys.argv[1]}.pickle", "xb") as file:
            pickle.dump(objects, file)
        record["pickled"] = {name: pickled.use(value) for name, value in objects.items()}
    (RECORDS / f"{sys.argv[1]}.json").write_text(_one_entry_a_line(record))
