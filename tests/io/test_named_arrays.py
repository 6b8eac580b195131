import io

import numpy as np
import pytest
import torch
from scipy import sparse

import steingen_torch as sg
from tests.io.test_weights import strict, weights_of

EDGES = np.array([[3, 1, 2], [1, 2, 4]], np.int32)  # 0, 5 and 6 are isolated
X, Y = np.arange(14, dtype=np.float32).reshape(7, 2), np.array([0, 1, 1, 0, 2, 2, 1], np.uint8)
MASKS = np.array([[1, 1, 0, 0, 0, 0, 1], [0, 0, 1, 0, 1, 0, 0]], bool)
MATRIX = sparse.csr_array((np.ones(6), np.hstack([EDGES, EDGES[::-1]])), shape=(7, 7))


def npz(**arrays):
    np.savez(stream := io.BytesIO(), **arrays)
    return stream.getvalue()


def in_parts(prefix, matrix):
    return {prefix + part: getattr(matrix, part) for part in ("data", "indices", "indptr", "shape")}


FILES = {
    "pyg": npz(edge_index=np.hstack([EDGES, EDGES[::-1]]), x=X, y=Y, train_mask=MASKS.T),
    "each edge once": npz(edges=EDGES.T, node_features=X, node_labels=Y, train_masks=MASKS),
    "dense": npz(A=MATRIX.toarray(), features=X, target=Y, train_mask=MASKS.T.astype(int)),
    "sparse": npz(
        **in_parts("adj_", MATRIX),
        **in_parts("attr_", sparse.csr_array(X)),
        labels=Y,
        train_masks=MASKS,
    ),
}


@strict
@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("rows", [slice(None), slice(1, 5)])
def test_features_labels_and_masks_stay_with_their_vertices(name, rows, read):
    data = read(FILES[name], largest_component=rows.start is not None)
    ends = (data.edge_index + (rows.start or 0)).T.tolist()
    assert ends == np.transpose(MATRIX.nonzero()).tolist()
    for key, expected in {"x": X, "y": Y, "train_mask": MASKS.T}.items():
        assert data[key].tolist() == expected[rows].tolist()
    assert (data.x.dtype, data.y.dtype) == (torch.float32, torch.int64)
    assert data.train_mask.dtype == torch.bool


@strict
def test_names_edge_values_and_listed_splits(read):
    content = npz(
        edges=EDGES,
        names=list("abcdef"),
        weights=[0.5, 2, 3],
        time=[7, 8, 9],
        idx_train=[4, 0],
        y=1,
    )
    data = read(content, directed=True, vertices=list("fedcba"))
    assert weights_of(data) == {("d", "b"): 0.5, ("b", "c"): 2, ("c", "e"): 3}
    assert data.edge_time.tolist() == [7, 9, 8] and data.y.tolist() == [1]
    assert data.train_mask.nonzero().flatten().tolist() == [1, 5]


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"names": np.array([{}, {}])}, "left out 'vertex_names'"),
        ({"num_nodes": 8, "x": X}, "'x' has a row neither"),
        ({"edge_index": [[0, 1, 2], [1, 2, 0]], "age": [5, 6, 7]}, "fits the edges too"),
    ],
)
def test_doubts_are_said_aloud(arrays, message, read):
    with pytest.warns(sg.SteinGenWarning, match=message):
        read(npz(**{"edge_index": EDGES} | arrays))


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x": X, "y": Y}, "called edge_index or adj"),
        ({"edge_index": EDGES / 2, "x": X}, "vertex numbers"),
        ({"edge_index": np.array([{}, {}]), "x": X}, "vertex numbers"),
        ({"edge_index": EDGES, "x": X[:4]}, "names vertex 4"),
        ({"edge_index": EDGES, "num_nodes": 10**9}, "limit"),
    ],
)
def test_faults_name_their_cause(arrays, message, read):
    with pytest.raises(sg.SteinGenError, match=message):
        read(npz(**arrays))


def test_the_command_keeps_them(steingen, tmp_path):
    (tmp_path / "g.npz").write_bytes(FILES["each edge once"])
    options = ["--method", "conserved", "--steps", 0, "--samples", 1, "--out", tmp_path / "set"]
    assert steingen("generate", tmp_path / "g.npz", *options)[0] == 0
    data = sg.SteinGenDataset(tmp_path / "set")[0]
    assert [data[key].tolist() for key in ("x", "y", "train_mask")] == [
        each.tolist() for each in (X, Y, MASKS.T)
    ]
