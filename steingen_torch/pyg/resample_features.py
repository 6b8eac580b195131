"""New vertex features as a PyG transform."""

from typing import Any

from torch_geometric.data import Data, HeteroData
from torch_geometric.transforms import BaseTransform

from steingen_torch.errors import SteinGenError
from steingen_torch.generators.features.resample import resample_features
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.groups import labelings
from steingen_torch.pyg.augment.arguments import groups_in, show

__all__ = ["ResampleFeatures"]


@ignores_default_device
class ResampleFeatures(BaseTransform):
    """Give ``x`` new rows, as :func:`resample_features` does.

    Each graph of a batch, each side and each node type keeps to itself. Each call draws its seed
    from torch's global generator.

    Args:
        groups: The name of a vertex attribute, a label for each vertex, or a list of either. Of a
            ``HeteroData``, the names apply to the node types that have them. (default: ``None``)

    Example:
        >>> from torch_geometric.datasets import KarateClub
        >>> sg.ResampleFeatures(groups="y")(KarateClub()[0]).x.shape
        torch.Size([34, 34])
    """

    def __init__(self, groups: Any = None) -> None:
        self.groups = groups

    def forward(self, data: Data | HeteroData) -> Data | HeteroData:
        if not isinstance(data, Data | HeteroData):
            raise SteinGenError(f"ResampleFeatures takes a Data, not a {type(data).__name__}")
        stores = [store for store in data.node_stores if "x" in store]
        if not stores:
            raise SteinGenError("the graph has no features x to resample")
        names = {key: key for store in stores for key in store}
        for store in stores:
            if not getattr(store.x, "shape", ()):
                raise SteinGenError("x must be a matrix with a row for each vertex")
            n = store.x.shape[0]
            asked = labelings(self.groups, names, n)
            own = [each for each in asked if not isinstance(each, str) or each in store]
            labels = (groups_in(store, own, n, conserving=True), store.get("batch"))
            store.x = resample_features(store.x, [each for each in labels if each is not None])
        return data

    def __repr__(self) -> str:
        return f"{type(self).__name__}(groups={show(self.groups)})"
