"""The ``Data`` of a graph whose columns PyG would mistake. Importing this loads PyG."""

from typing import Any

from torch_geometric.data import Data

from steingen_torch.graphs.convert.names import RECORD

__all__ = ["ColumnData"]


class ColumnData(Data):
    """It keeps the record of its columns in a batch, and adds no offsets to one like h_index."""

    def stores_as(self, data: Data) -> "ColumnData":
        setattr(self, RECORD, getattr(data, RECORD, {}))
        return self

    def __inc__(self, key: str, value: Any, *args: Any, **kwargs: Any) -> Any:
        is_column = key in getattr(self, RECORD, {})
        return 0 if is_column else super().__inc__(key, value, *args, **kwargs)

    def __cat_dim__(self, key: str, value: Any, *args: Any, **kwargs: Any) -> Any:
        is_column = key in getattr(self, RECORD, {})
        return 0 if is_column else super().__cat_dim__(key, value, *args, **kwargs)
