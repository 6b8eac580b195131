"""Features of its own for each sample of an export, within the groups that its edges keep."""

import warnings
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from steingen_torch.errors import SteinGenError, warn
from steingen_torch.generators.features.resample import resample_features
from steingen_torch.graphs.graph import Graph
from steingen_torch.storage.samples import StoredSamples

__all__ = ["NewFeatures"]


class NewFeatures:
    def __init__(self, samples: StoredSamples) -> None:
        sources, self.seed = samples.attribute_sources, samples.manifest.seed
        if not sources or not all(_has_rows(source, "x") for source in sources):
            raise SteinGenError("--new-features needs vertex features x, and this dataset has none")
        kept = (samples.origin()[1].get("groups"), samples.state.get("communities"))
        sizes = [source.num_nodes for source in sources]
        self.groups = [torch.as_tensor(each).split(sizes) for each in kept if each is not None]
        self.drawn_as, self.count = samples.drawn_as, len(samples)
        if not self.groups and _has_rows(sources[0], "y"):
            warn("the new features say nothing of y; to tie them to it, generate with --groups y")

    def __call__(self, number: int, sources: list[Graph]) -> Graph:
        """The source of this sample, with rows that depend on the seed and the sample alone."""
        index = int(self.drawn_as(torch.tensor(number)))
        source = sources[place := index % len(sources)]
        if (x := source.attributes.get("x")) is None:  # the format cannot hold it, and has said so
            return source
        seed = int(np.random.SeedSequence([self.seed, index]).generate_state(1, np.uint64)[0])
        # The last sample may overwrite the observed rows, which halves the memory of a single one.
        inplace = number == self.count - 1 and x.layout == torch.strided
        with warnings.catch_warnings(action="ignore" if number else None):  # all say much the same
            x = resample_features(x, [each[place] for each in self.groups], seed, inplace=inplace)
        return replace(source, attributes=source.attributes | {"x": x})


def _has_rows(source: Graph, key: str) -> bool:
    value = source.attributes.get(key)
    return isinstance(value, Tensor) and value.shape[:1] == (source.num_nodes,)
