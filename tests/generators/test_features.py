import warnings
from collections import Counter

import numpy as np
import pytest
import torch
from scipy import sparse, stats

import steingen_torch as sg
from steingen_torch import resample_features


@pytest.fixture
def random():
    return np.random.default_rng(0)


def totals(x, groups):
    return np.stack([np.nansum(x[groups == group], axis=0) for group in np.unique(groups)])


@pytest.mark.parametrize("highest", [1, 5])
def test_sparse_columns_keep_their_margins(highest, random):
    x = (random.random((3000, 200)) < 0.05) * random.integers(1, highest + 1, (3000, 200))
    groups = random.choice(3, 3000, p=[0.8, 0.15, 0.05])  # the first is cut into parts
    with warnings.catch_warnings(action="error"):
        new = resample_features(x, groups, seed=0)
    assert np.array_equal((new > 0).sum(1), (x > 0).sum(1)) and new.dtype == x.dtype
    assert np.array_equal(totals(new, groups), totals(x, groups))
    assert (new * x > 0).sum() < 0.08 * (x > 0).sum()


def test_all_matrices_with_the_margins_are_equally_likely(random):
    x = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 0]], np.uint8)
    orders = [random.permutation(3) for _ in range(1000)]  # or two columns would be one-hot
    tall = np.concatenate([x[:, order] for order in orders])
    new = resample_features(tall, np.arange(3000) // 3, seed=0).reshape(1000, 3, 3)
    counts = Counter(
        own[:, order.argsort()].tobytes() for own, order in zip(new, orders, strict=True)
    )
    assert len(counts) == 5 and stats.chisquare(list(counts.values())).pvalue > 0.01


def test_copies_of_rows_do_not_pass_for_one_hot(random):
    x = np.tile(random.random((200, 300)) < 0.02, (50, 1))
    assert (resample_features(x, seed=0) & x).sum() < 0.06 * x.sum()


def test_other_columns_keep_their_values_and_correlations(random):
    x = random.standard_normal((2000, 4)) @ random.standard_normal((4, 4))
    x = np.column_stack([x[:, 0] > 0, np.exp(x[:, 1]), x[:, 2].round(), x[:, 3]])
    groups = np.arange(2000) % 2
    new = resample_features(x, groups, seed=0)
    assert np.array_equal(np.sort(new[::2], axis=0), np.sort(x[::2], axis=0))
    assert abs(stats.spearmanr(new)[0] - stats.spearmanr(x)[0]).max() < 0.1
    assert len(set(map(tuple, new)) & set(map(tuple, x))) < 100


@pytest.mark.parametrize("scattered", [False, True])
def test_blocks_stay_valid(scattered, random):
    n = 600
    parts = [np.eye(3)[random.integers(3, size=n)], np.eye(5)[random.integers(5, size=n)]]
    parts += [100 * random.dirichlet([1, 2, 3], n), random.dirichlet([1, 1, 1], n).round(4)]
    x = np.column_stack([*parts, random.random((n, 3)) < 0.3, 1e9 * random.random(n), np.ones(n)])
    x, order = x.astype(np.float32), random.permutation(19) if scattered else np.arange(19)
    new = resample_features(x[:, order], seed=0)[:, order.argsort()]
    for start, stop in ((0, 3), (3, 8), (8, 11), (11, 14)):
        assert sorted(new[:, start:stop].tolist()) == sorted(x[:, start:stop].tolist())
        assert (new != x)[:, start:stop].any(1).mean() > 0.5


def test_a_wide_one_hot_block_with_empty_rows_stays_valid(random):
    block = np.eye(400)[random.integers(400, size=900), :300]
    x = np.column_stack([random.random((900, 5)) < 0.5, block])
    new = resample_features(x, seed=0)
    assert np.array_equal(new[:, 5:].sum(1), block.sum(1)) and (new[:, 5:] != block).any()


def test_normalised_words_stay_normalised_and_are_new(random):
    words = random.random((300, 500)) < 0.02
    words[0] = False
    x = words / np.maximum(words.sum(1, keepdims=True), 1)
    new = resample_features(x, seed=0)
    assert np.allclose(new.sum(1), x.sum(1)) and np.array_equal((new > 0).sum(0), words.sum(0))
    assert len(set(map(bytes, new > 0)) & set(map(bytes, words))) < 3


def test_nan_survives(random):
    x = np.column_stack([random.random((400, 6)) < 0.4, random.standard_normal((400, 2))])
    x[random.random(x.shape) < 0.1] = np.nan
    x[0, 7] = np.inf
    new = resample_features(x, seed=0)
    assert np.array_equal(np.sort(new, axis=0), np.sort(x, axis=0), equal_nan=True)
    assert np.array_equal(np.nansum(new[:, :6], 1), np.nansum(x[:, :6], 1))


@pytest.mark.parametrize("dtype", [torch.bool, torch.uint8, torch.long, torch.bfloat16])
@pytest.mark.parametrize("layout", [torch.strided, torch.sparse_coo, torch.sparse_csr])
def test_type_and_layout_change_nothing(dtype, layout, random):
    x = torch.from_numpy(random.random((50, 20)) < 0.2)
    given = x.to(dtype) if layout == torch.strided else x.to(dtype).to_sparse(layout=layout)
    new = resample_features(given, seed=3)
    assert (new.dtype, new.layout) == (dtype, layout) and torch.equal(given.to_dense().bool(), x)
    assert torch.equal(new.to_dense().bool(), resample_features(x, seed=3))


def test_scipy_in_place_and_odd_shapes(random):
    x = (random.random((50, 20)) < 0.2).astype(np.float32)
    expected, new = resample_features(x, seed=3), resample_features(sparse.csc_array(x), seed=3)
    assert isinstance(new, sparse.csc_array) and np.array_equal(new.toarray(), expected)
    assert not np.array_equal(resample_features(x, seed=4), expected)
    resample_features(torch.from_numpy(x), seed=3, inplace=True)
    assert np.array_equal(x, expected)
    large = 2**60 + torch.arange(40)
    assert torch.equal(resample_features(large).sort().values, large)
    for shape in ((0, 3), (3, 0), (1, 1), (4, 2)):
        for empty in (torch.zeros(shape), torch.zeros(shape).to_sparse()):
            assert torch.equal(resample_features(empty).to_dense(), torch.zeros(shape))


def test_rows_that_cannot_be_hidden_are_counted(random):
    x = random.random((103, 60)) < 0.3
    with pytest.warns(sg.SteinGenWarning, match="^3 of 103 rows are unchanged"):
        resample_features(x, ["many"] * 100 + ["a", "b", "c"], seed=0)
    with pytest.warns(sg.SteinGenWarning, match="only changed places"):
        resample_features(random.dirichlet([1, 1, 1], 100), seed=0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((None,), "must be a torch"),
        ((torch.ones(2, 2, 2),), "row for each"),
        ((np.array([["a"]]),), "real numbers"),
        ((torch.eye(3), [0, 1]), "2 labels"),
        ((torch.eye(3), "y"), "pass the labels"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(sg.SteinGenError, match=cause):
        resample_features(*arguments)


@pytest.mark.parametrize("layout", [torch.sparse_bsr, torch.sparse_bsc])
def test_block_layouts_are_enlarged_and_resampled(layout, random):
    x = torch.from_numpy(random.random((34, 20)) < 0.2).float()
    data = sg.enlarge("karate", 1, seed=0)
    data.x, data.origin = x.to_sparse(layout=layout, blocksize=(2, 2)), None
    new = sg.resample_features(sg.enlarge(data, 2, seed=0).x, seed=0)
    assert new.layout == layout
    assert torch.equal(new.to_dense(), sg.resample_features(x.repeat(2, 1), seed=0))


def test_wide_sums_are_found_among_other_columns(random):
    words = (random.random((400, 600)) < 0.03) * random.random((400, 600))
    parts = [words[:, :300], words[:, 300:]]
    x = np.column_stack([random.random(400), *(part / part.sum(1)[:, None] for part in parts)])
    new = resample_features(x, seed=0)
    assert np.allclose(new[:, 1:301].sum(1), 1) and np.allclose(new[:, 301:].sum(1), 1)


@pytest.mark.parametrize("gappy_columns", [1, 20])
def test_blocks_stay_valid_beside_missing_values(gappy_columns, random):
    gappy = np.where(random.random((300, gappy_columns)) < 0.3, np.nan, 1 + random.random((300, 1)))
    shares = random.dirichlet([1, 1, 1], 300)
    shares[:30] = np.nan
    kinds = np.where(np.isnan(gappy[:, 0]), 2, random.integers(2, size=300))  # 2 is "unknown"
    x = np.column_stack([np.eye(3)[kinds], random.random((300, 4)) < 0.5, shares, gappy])
    new = resample_features(x, seed=0)
    assert (new[:, :3].sum(1) == 1).all() and np.allclose(new[30:, 7:10].sum(1), 1)


def test_a_column_still_follows_its_category_beside_many_words(random):
    kinds = random.integers(3, size=200)
    x = np.column_stack([kinds + random.random(200), np.eye(3)[kinds]])
    new = resample_features(np.column_stack([x, random.random((200, 200)) < 0.05]), seed=0)
    assert np.corrcoef(new[:, 0], new[:, 1:4].argmax(1))[0, 1] > 0.8


def test_empty_columns_cost_nothing(random):
    x = sparse.csr_array(random.random((50, 20)) < 0.2)
    hashed = sparse.csr_array((x.data, x.indices.astype(np.int64) << 35, x.indptr), (50, 2**40))
    new, expected = resample_features(hashed, seed=0), resample_features(x, seed=0)
    assert np.array_equal(new.indices >> 35, expected.indices)


def test_rows_that_only_move_do_not_pass_for_new(random):
    with pytest.warns(sg.SteinGenWarning, match="^40 of 40 rows are unchanged"):
        resample_features(random.random((40, 9)), np.arange(40) // 2, seed=0)
    with pytest.warns(sg.SteinGenWarning, match="only changed places"):
        resample_features(np.column_stack([random.dirichlet([1, 1, 1], 50), np.ones(50)]), seed=0)


def test_dense_rows_in_a_sparse_tensor_and_bytes_of_floats(random):
    x = torch.from_numpy(random.random((50, 20)) < 0.2).float()
    for given in (x.to_sparse(1), x.to(torch.float8_e5m2)):
        new = resample_features(given, seed=0)
        assert (new.dtype, new.layout) == (given.dtype, given.layout)
        assert torch.equal(new.to_dense().float(), resample_features(x, seed=0))


def test_what_cannot_be_overwritten_is_refused():
    frozen = np.eye(3)
    frozen.flags.writeable = False
    for x in (frozen, torch.arange(9.0).expand(3, 9), torch.eye(3).to_sparse()):
        with pytest.raises(sg.SteinGenError, match="inplace"):
            resample_features(x, inplace=True)


@pytest.mark.parametrize("width", [5, 300])
def test_the_largest_floats_survive(width, random):
    x = random.random((40, width))
    x[:5, 0] = np.finfo(float).max
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(np.sort(resample_features(x, seed=0), axis=0), np.sort(x, axis=0))
