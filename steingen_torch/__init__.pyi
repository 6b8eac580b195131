# The public names. `__init__.py` reads this list, and loads each on first use.
from steingen_torch.errors import SteinGenError as SteinGenError
from steingen_torch.errors import SteinGenWarning as SteinGenWarning
from steingen_torch.evaluation.conditional import ConditionalTest as ConditionalTest
from steingen_torch.evaluation.conditional import conditional_test as conditional_test
from steingen_torch.evaluation.display.plots import (
    plot_fidelity_diversity as plot_fidelity_diversity,
)
from steingen_torch.evaluation.display.plots import plot_goodness_of_fit as plot_goodness_of_fit
from steingen_torch.evaluation.display.plots import plot_graph as plot_graph
from steingen_torch.evaluation.metrics import Evaluation as Evaluation
from steingen_torch.evaluation.monte_carlo import SteinTest as SteinTest
from steingen_torch.evaluation.monte_carlo import agrasst_test as agrasst_test
from steingen_torch.evaluation.monte_carlo import gkss_test as gkss_test
from steingen_torch.evaluation.report import Report as Report
from steingen_torch.evaluation.stein.selection import select as select
from steingen_torch.evaluation.stein.statistic import agrasst as agrasst
from steingen_torch.evaluation.stein.statistic import gkss as gkss
from steingen_torch.generators.anchored import AnchoredSteinGen as AnchoredSteinGen
from steingen_torch.generators.cell import CELL as CELL
from steingen_torch.generators.conserved import ConservedSteinGen as ConservedSteinGen
from steingen_torch.generators.ergm import ERGM as ERGM
from steingen_torch.generators.features.resample import resample_features as resample_features
from steingen_torch.generators.larger.enlarge import enlarge as enlarge
from steingen_torch.generators.netgan import NetGAN as NetGAN
from steingen_torch.generators.steingen import SteinGen as SteinGen
from steingen_torch.io.converters import to_adjacency as to_adjacency
from steingen_torch.io.converters import to_networkx as to_networkx
from steingen_torch.io.converters import to_pyg as to_pyg
from steingen_torch.io.read import read_graph as read_graph
from steingen_torch.io.read import read_graphs as read_graphs
from steingen_torch.pyg.dataset import SteinGenDataset as SteinGenDataset
from steingen_torch.pyg.endless import SteinGenGraphGenerator as SteinGenGraphGenerator
from steingen_torch.pyg.endless import SteinGenStream as SteinGenStream
from steingen_torch.pyg.resample import resample_edges as resample_edges
from steingen_torch.pyg.resample_features import ResampleFeatures as ResampleFeatures
from steingen_torch.pyg.rewire import rewire_edges as rewire_edges
from steingen_torch.pyg.rewire_transform import RewireEdges as RewireEdges
from steingen_torch.pyg.transform import SteinGenAugment as SteinGenAugment
from steingen_torch.workflows.evaluate import evaluate as evaluate
from steingen_torch.workflows.report import write_report as write_report

__version__: str
