"""A job whose graph is the observed graph of an earlier dataset."""

import os
from pathlib import Path

from steingen_torch.errors import SteinGenError
from steingen_torch.generators.registry import takes_whole_graphs
from steingen_torch.graphs.graph import Graph
from steingen_torch.io.entries import ReadOptions
from steingen_torch.io.inputs import as_observations
from steingen_torch.io.networks import NAMES
from steingen_torch.storage.jobs.request import Request
from steingen_torch.storage.manifest import Manifest
from steingen_torch.storage.samples import StoredSamples

__all__ = ["DatasetRequest"]


def _is_dataset(path: str) -> bool:
    """A network's name keeps its meaning beside a folder of that name, such as its own samples'."""
    return path not in NAMES and os.path.isfile(Path(path, "manifest.json"))


class DatasetRequest(Request):
    """Its ``paths`` may be datasets' folders."""

    def graphs(self, manifest: Manifest | None = None) -> list[Graph] | None:
        if not any(map(_is_dataset, self.paths)):
            return super().graphs(manifest)
        if self.scale or self.reading != ReadOptions():
            raise SteinGenError(
                "a dataset's graph is taken as stored; for --scale or a reading option, give a file"
            )
        graphs = [graph for path in self.paths for graph in StoredSamples(Path(path), 1).observed]
        if not graphs:
            raise SteinGenError(f"{self.paths[0]} is of a plain ERGM, and has no observed graph")
        return graphs if takes_whole_graphs(self.method_for(manifest)) else as_observations(graphs)
