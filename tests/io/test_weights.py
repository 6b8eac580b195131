import itertools
import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import steingen_torch as sg

strict = pytest.mark.filterwarnings("error::steingen_torch.SteinGenWarning")


def weights_of(data):
    names = data.get("vertex_names", range(data.num_nodes))
    arcs = zip(data.edge_index.T.tolist(), data.edge_weight.tolist(), strict=True)
    return {(names[i], names[j]): weight for (i, j), weight in arcs}


def path_with(cells, separator):
    rows = [("source", "target", "weight"), *((v, v + 1, f'"{c}"') for v, c in enumerate(cells))]
    return "\n".join(separator.join(map(str, row)) for row in rows)


@strict
@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,200", "950.25", "1,234.5"], [1200, 950.25, 1234.5]),
        (["1.200", "950,25", "1.234,5"], [1200, 950.25, 1234.5]),
        (["1,200", "2,000,000"], [1200, 2_000_000]),
        (["1,250", "0,125"], [1.25, 0.125]),
        (["1.250", "0.125"], [1.25, 0.125]),
        (["1\u202f200", "\u22120,5"], [1200, -0.5]),
    ],
)
def test_a_column_decides_its_number_format(cells, values, separator, read):
    assert read(path_with(cells, separator), directed=True).edge_weight.tolist() == values


def test_a_number_format_that_nothing_shows_is_a_warning(read):
    with pytest.warns(sg.SteinGenWarning, match="read '1,200' as 1200"):
        data = read(path_with(["1,200", "950"], ","), directed=True)
    assert data.edge_weight.tolist() == [1200, 950]
    with pytest.warns(sg.SteinGenWarning, match="read '4.500' as 4500"):
        data = read("from;to;weight;cost\na;b;0,5;4.500\nb;c;2;12\n", directed=True)
    assert data.cost.tolist() == [4500, 12]


@strict
def test_a_matrix_has_one_number_format(read):
    data = read("\ta\tb\tc\na\t0\t1,200\t0\nb\t0\t0\t1,234.5\nc\t0\t0\t0\n", directed=True)
    assert weights_of(data) == {("a", "b"): 1200, ("b", "c"): 1234.5}


@strict
def test_a_colour_is_a_value_and_a_remark_is_not(read):
    text = "source,target,weight,color,kind\na,b,1.5,#f00,x\nb,c,2,#00ff00,y,# checked\n"
    data = read(text, directed=True)
    assert (data.color, data.kind) == (["#f00", "#00ff00"], ["x", "y"])


@pytest.mark.parametrize("blank", ["", "nan", "NA", "Inf"])
@pytest.mark.parametrize("upper", [False, True])
@pytest.mark.parametrize("scale", [1, 64])
def test_a_blank_diagonal_is_no_row_of_names(blank, upper, scale, read):
    values = np.triu(np.random.default_rng(0).permutation(64).reshape(8, 8) + 2, 1) / scale
    cells = np.char.mod("%g", values + values.T).astype(object)
    cells[np.tril_indices(8) if upper else np.diag_indices(8)] = ""
    np.fill_diagonal(cells, blank)
    found = weights_of(read("\n".join(map(",".join, cells)), weights=True))
    assert found == {pair: w for pair, w in np.ndenumerate(values + values.T) if w}


@strict
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_repeated_edges_add_up(directed, weighted, read):
    rows = [
        (u, v, w + 2) for u, v, w in np.random.default_rng(0).integers(6, size=(80, 3)) if u - v
    ]
    expected = Counter()
    for u, v, w in rows:
        for arc in [(u, v)] if directed else [(u, v), (v, u)]:
            expected[arc] += w if weighted else 1
    rows = [("source", "target", "weight"), *rows]
    text = "\n".join(",".join(map(str, row[: 2 + weighted])) for row in rows)
    assert weights_of(read(text, sum_duplicates=True, directed=directed)) == expected


@strict
def test_sums_come_before_the_threshold_and_a_symmetric_matrix_is_not_doubled(read):
    data = read("a b 2\nb a 3\nb c 4\n", sum_duplicates=True, threshold=5)
    assert weights_of(data) == {("a", "b"): 5, ("b", "a"): 5}
    assert sg.read_graph(np.array([[0, 3], [3, 0]]), sum_duplicates=True).edge_weight[0] == 3


def test_a_second_weight_does_not_vanish_silently(read):
    with pytest.warns(sg.SteinGenWarning, match="two directions differ"):
        read("0 2 0\n3 0 4\n0 4 0\n", format="matrix", weights=True)


@strict
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("absolute", [False, True])
def test_a_density_keeps_the_strongest(directed, absolute):
    matrix = (np.random.default_rng(0).permutation(144).reshape(12, 12) - 80.25) / 128
    matrix = matrix if directed else np.triu(matrix) + np.triu(matrix, 1).T
    strength = abs(matrix) if absolute else matrix
    arcs = sorted(itertools.permutations(range(12), 2), key=lambda arc: -strength[arc])
    kept = arcs[:26]  # a fifth of 132 arcs, or of 66 edges
    data = sg.read_graph(matrix, density=0.2, absolute=absolute, directed=directed, weights=True)
    assert weights_of(data) == {arc: matrix[arc] for arc in kept}


def test_a_density_at_its_limits(read):
    text = "a b 3\nb c 2\nc d 2\n"
    with pytest.warns(sg.SteinGenWarning, match="tie at 2"):
        assert read(text, density=1 / 3).edge_index.max() == 2
    with pytest.warns(sg.SteinGenWarning, match="has 3 edges, where the density allows 6"):
        assert read(text, density=1).num_edges == 6
    assert read(text, density=0).num_edges == 0
    two_mode = pd.DataFrame([[1, 2], [3, 4]], ["p", "q"], ["x", "y"])
    assert sg.read_graph(two_mode, density=0.5).num_edges == 2 * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"density": 20}, "from 0 to 1"),
        ({"density": 0.5}, "needs weights"),
        ({"absolute": True}, "`threshold` or a `density`"),
    ],
)
def test_bad_options_name_their_cause(options, message, read):
    with pytest.raises(sg.SteinGenError, match=message):
        read("a b\nb c\n", **options)


def test_the_command_takes_the_options(tmp_path, steingen):
    (path := tmp_path / "g").write_text("a b -2\na b -3\nb c 4\nc d 1\n")
    flags = ["--sum-duplicates", "--density", "0.2", "--absolute", "--largest-component", "--json"]
    assert json.loads(steingen("info", path, *flags)[1])["first_names"] == list("ab")
