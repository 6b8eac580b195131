"""Evaluate samples, wherever they are kept."""

from pathlib import Path
from typing import Any

from steingen_torch.errors import check_flag
from steingen_torch.evaluation.fidelity.assess import assess
from steingen_torch.evaluation.fidelity.subsample import Subject, subject_of
from steingen_torch.evaluation.metrics import Evaluation
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.lazy import LazySamples
from steingen_torch.io.inputs import is_path
from steingen_torch.storage.samples import StoredSamples

__all__ = ["evaluate", "largest_size", "opened"]

_EDGES_HELD = 2**27  # in memory, by default


def opened(graphs: Any) -> Any:
    """A folder as its dataset, and anything else as it is."""
    if is_path(graphs) and (folder := Path(graphs).expanduser()).is_dir():
        return StoredSamples(folder)
    return graphs


def largest_size(subject: Subject) -> int:
    """The edges and vertices of the largest observed graph."""
    return max(graph.num_edges + graph.num_nodes for graph in subject.observed)


@ignores_default_device
def evaluate(
    graphs: Any,
    observed: Any = None,
    *,
    max_samples: int | None = 10_000,
    seed: int = 0,
    generator: Any = None,
    progress: bool = False,
) -> Evaluation:
    """Compare samples with the observed graph. The result prints as a verdict and a table.

    Args:
        graphs: The samples, in any form that :class:`SteinGen` takes; or a dataset, a ``Subset``
            of one, or its folder.
        observed: The observed graph. With several, sample i is compared with graph i mod c, and
            the observed column is their mean. If it is of another size than the samples, counts
            are compared per vertex. (default: the dataset's or the generator's own)
        max_samples: Evaluate a random subsample of this size, and say so; ``None`` takes all.
            (default: 10,000, or fewer of a stored graph that is very large)
        seed: For that subsample. (default: 0)
        generator: What made the samples, so that what it fixes can be marked. A dataset knows its
            own. (default: ``None``)
        progress: Whether to show a progress bar, if the work is long. (default: ``False``)

    Example:
        >>> result = sg.evaluate(sg.ConservedSteinGen("karate").sample(100), "karate")
        >>> result.errors["triangles"], result["triangles"].observed
        (0.0, 45.0)
    """
    subject = subject_of(opened(graphs), observed, generator)
    if max_samples == 10_000 and isinstance(subject.source, LazySamples):
        max_samples = max(min(10_000, _EDGES_HELD // largest_size(subject)), 2)
    return assess(subject, max_samples, seed, check_flag("progress", progress))
