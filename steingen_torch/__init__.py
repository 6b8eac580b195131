"""Many synthetic graphs from one observed graph: SteinGen for PyTorch and PyG.

Names load on first use, so that importing the package does not import torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_EXPORTS = {
    "errors": ["SteinGenError", "SteinGenWarning"],
    "io.inputs": ["to_adjacency", "to_networkx", "to_pyg"],
    "io.read": ["read_graph", "read_graphs"],
    "generators.steingen": ["SteinGen"],
    "generators.anchored": ["AnchoredSteinGen"],
    "generators.ergm": ["ERGM"],
    "generators.cell": ["CELL"],
    "generators.netgan": ["NetGAN"],
    "evaluation.stein": ["agrasst", "gkss"],
    "evaluation.monte_carlo": ["agrasst_test", "gkss_test"],
    "evaluation.selection": ["select"],
    "evaluation.metrics": ["evaluate"],
    "evaluation.plots": ["plot_fidelity_diversity", "plot_goodness_of_fit", "plot_graph"],
    "pyg.dataset": ["SteinGenDataset"],
    "pyg.endless": ["SteinGenGraphGenerator", "SteinGenStream"],
    "pyg.augment": ["resample_edges"],
    "pyg.transform": ["SteinGenAugment"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULE_OF)

if TYPE_CHECKING:
    from steingen_torch.errors import SteinGenError as SteinGenError
    from steingen_torch.errors import SteinGenWarning as SteinGenWarning
    from steingen_torch.evaluation.metrics import evaluate as evaluate
    from steingen_torch.evaluation.monte_carlo import agrasst_test as agrasst_test
    from steingen_torch.evaluation.monte_carlo import gkss_test as gkss_test
    from steingen_torch.evaluation.plots import plot_fidelity_diversity as plot_fidelity_diversity
    from steingen_torch.evaluation.plots import plot_goodness_of_fit as plot_goodness_of_fit
    from steingen_torch.evaluation.plots import plot_graph as plot_graph
    from steingen_torch.evaluation.selection import select as select
    from steingen_torch.evaluation.stein import agrasst as agrasst
    from steingen_torch.evaluation.stein import gkss as gkss
    from steingen_torch.generators.anchored import AnchoredSteinGen as AnchoredSteinGen
    from steingen_torch.generators.cell import CELL as CELL
    from steingen_torch.generators.ergm import ERGM as ERGM
    from steingen_torch.generators.netgan import NetGAN as NetGAN
    from steingen_torch.generators.steingen import SteinGen as SteinGen
    from steingen_torch.io.inputs import to_adjacency as to_adjacency
    from steingen_torch.io.inputs import to_networkx as to_networkx
    from steingen_torch.io.inputs import to_pyg as to_pyg
    from steingen_torch.io.read import read_graph as read_graph
    from steingen_torch.io.read import read_graphs as read_graphs
    from steingen_torch.pyg.augment import resample_edges as resample_edges
    from steingen_torch.pyg.dataset import SteinGenDataset as SteinGenDataset
    from steingen_torch.pyg.endless import SteinGenGraphGenerator as SteinGenGraphGenerator
    from steingen_torch.pyg.endless import SteinGenStream as SteinGenStream
    from steingen_torch.pyg.transform import SteinGenAugment as SteinGenAugment


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
