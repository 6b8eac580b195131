"""Each format by its definition. Every file here holds the path a - b - c, and perhaps d alone."""

# The text of a file reads best on one line.
# ruff: noqa: E501
import io
import json
import pickle
import tarfile
import warnings
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pyarrow
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet
from scipy import io as scipy_io
from scipy import sparse
from torch_geometric.data import Batch, Data

import steingen_torch as sg
from steingen_torch.graphs.convert.names import vertex_key
from steingen_torch.io import source
from steingen_torch.io.formats import detect

PATH = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])


def arcs(data):
    names = data.get("vertex_names", range(data.num_nodes))
    return {(names[i], names[j]) for i, j in data.edge_index.T.tolist()}


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(members):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)

    return written(write)


def tarred(members, mode="w"):
    def write(buffer):
        with tarfile.open(fileobj=buffer, mode=mode) as archive:
            for name, content in members.items():
                info = tarfile.TarInfo(name)
                info.size = len(content)
                archive.addfile(info, io.BytesIO(content.encode()))

    return written(write)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def graphml(keys, nodes, edges='<edge source="a" target="b"/><edge source="b" target="c"/>'):
    return f'<graphml>{keys}<graph edgedefault="undirected">{nodes}{edges}</graph></graphml>'


VERTICES = '1 "a"\n2 "b"\n3 "c"\n4 "d"\n'
NAMED = {
    "x.sif": "a pp b\nb\tpd\tc\n".replace(" ", "\t") + "d\n",
    "x.adjlist": "# a comment\nb a c\nd\n",
    "title.net": f"My network\n*Vertices 4\n{VERTICES}*Arcs :1 kin\n1: 1 2 1\n*Edgeslist\n3 -2\n",
    "x.paj": f"*Vector v\n*Vertices 4\n1\n2\n3\n4\n*Network n\n*Vertices 4\n{VERTICES}*Edges\n1 2\n2 3 c Red\n*Network m\n*Vertices 1\n1 z\n",
    "list.dl": "DL n=4 format=edgelist1\nlabels:\na,b\nc,d\ndata:\n1 2 0.5\n2 3\n",
    "embedded.dl": "dl N 4\nformat = nodelist1\nlabels embedded\ndata:\nb a c\nd\n",
    "half.dl": "dl n=4 format=lowerhalf diagonal=absent\nlabels:\na b c d\ndata:\n1\n0 1\n0 0 0\n",
    "full.dl": "dl n=4\nlabels embedded\ndata:\nd c b a\na 0 0 1 0\nb 0 1 0 0\nc 0 0 0 0\nd 0 0 0 0\n",
    "x.dot": '/* c */ strict graph "g" {\n rank=same; node [shape=box]\n b:n -- {a "c"} [label=<<b>x</b>>] // --\n subgraph s { d }\n}',
    "ids.json": json.dumps(nx.node_link_data(nx.Graph({"a": ["b"], "b": ["c"], "d": []}))),
    "d3.json": json.dumps(
        {
            "nodes": [{"name": v} for v in "abcd"],
            "links": [{"source": 1, "target": v} for v in (0, 2)],
        }
    ),
    "x.cyjs": json.dumps(nx.cytoscape_data(nx.Graph({"a": ["b"], "b": ["c"], "d": []}))),
    "x.gml": 'graph [ node [ id 1 label "a" ] node [ id 2 label "b" ] node [ id 3 label "c" ] node [ label "d" ] edge [ source 1 target 2 value "kin" ] edge [ source 2 target 3 weight INF ] ]',
    "last.csv": "d,c,b,a,\n0,0,1,0,a\n0,1,0,1,b\n0,0,1,0,c\n0,0,0,0,d\n",
    "matrix.xlsx": workbook(
        m=[
            [None, *"abcd"],
            *([v, *row] for v, row in zip("abcd", np.pad(PATH, (0, 1)).tolist(), strict=True)),
        ]
    ),
}
WITHOUT_D = {
    "biogrid.txt": "#BioGRID Interaction ID\tEntrez Gene Interactor A\tEntrez Gene Interactor B\tBioGRID ID Interactor A\tBioGRID ID Interactor B\n7\t-\t5\ta\tb\n9\t5\t-\tb\tc\n",
    "contacts.txt": "t i j\n20 a b\n20 b c\n40 a b\n",
    "blank.csv": "source,target,weight\na,b,\nb,c,<[1]>\n",
    "x.zip": zipped(
        {"../../README.md": "see", "../x/e.txt": "a b\nb c\n", "__MACOSX/._e.txt": "?"}
    ),
    "newman.zip": zipped(
        {"g.txt": "About it", "g.net": "*Vertices 3\n1 a\n2 b\n3 c\n*Edges\n1 2\n2 3\n"}
    ),
    "x.tar": tarred({"g/meta.g": "name: g", "g/out.g": "a b\nb c\n"}),
    "x.tar.bz2": tarred({"g.csv": "from,to\na,b\nb,c\n"}, "w:bz2"),
    "x.xlsx": workbook(
        Nodes=[["id"], ["a"]], Edges=[["Source", "Target", "Weight"], ["a", "b", 2], ["b", "c"]]
    ),
    "x.parquet": written(
        lambda file: parquet.write_table(pyarrow.table({"p": ["a", "b"], "q": ["b", "c"]}), file)
    ),
}
NUMBERED = {
    "x.graph": "% c\n4 2\n2\n1 3\n2\n\n",
    "weighted.txt": "4 2 011\n5 2 9\n5 1 9 3 8\n5 2 8\n5\n",
    "x.col": "c a remark\np edge 4 2\ne 1 2\ne 2 3\n",
    "x.gr": "p sp 4 2\na 1 2 7\na 3 2 7\n",
    "fortran.mtx": "%%MatrixMarket matrix coordinate real general\n4 4 2\n1 2 1.0D+00\n2 3 2.5d-1\n",
    "commented.mtx": "%%MatrixMarket matrix coordinate pattern symmetric\n%4 4 2\n2 1\n3 2\n",
    "x.s6": nx.to_sparse6_bytes(nx.from_numpy_array(np.pad(PATH, (0, 1)))),
    "x.d6": "&CO_?\n",
    "x.mat": written(
        lambda file: scipy_io.savemat(
            file,
            {"xy": np.ones((4, 2)), "Problem": {"A": sparse.csc_array(np.pad(PATH, (0, 1)))}},
            do_compression=True,
        )
    ),
}
EVERY = NAMED | WITHOUT_D | NUMBERED


@pytest.mark.parametrize("name", EVERY)
def test_each_format_gives_the_path(name, read):
    data = read(EVERY[name], name)
    a, b, c = data.get("vertex_names", range(3))[:3] if name in NUMBERED else "abc"
    assert arcs(data) == {(a, b), (b, a), (b, c), (c, b)}
    assert data.num_nodes == (3 if name in WITHOUT_D else 4)


@pytest.mark.parametrize("name", EVERY)
@settings(max_examples=25)
@given(
    at=st.integers(0, 10_000),
    junk=st.binary(max_size=3) | st.sampled_from([b"\n", b" 9", b'"', b"{", b"[", b"-1 "]),
    cut=st.integers(0, 9),
)
def test_a_damaged_file_is_read_or_refused_cleanly(name, at, junk, cut, read):
    content = EVERY[name] if isinstance(EVERY[name], bytes) else EVERY[name].encode()
    at %= len(content)
    try:
        assert read(content[:at] + junk + content[at + cut :], name, directed=cut > 4).validate()
    except sg.SteinGenError as error:
        assert name in str(error)


TWO_MODE = {
    "x.net": "*Vertices 5 2\n*Matrix\n1 1 0\n0 0 1\n",
    "x.mtx": "%%MatrixMarket matrix coordinate pattern general\n2 3 3\n1 1\n1 2\n2 3\n",
    "x.dl": "dl nr=2, nc=3\ndata:\n1 1 0\n0 0 1\n",
    "x.csv": ",x,y,z\np,1,1,0\nq,0,0,1\n",
    "x.npz": written(lambda file: sparse.save_npz(file, sparse.csr_array([[1, 1, 0], [0, 0, 1]]))),
    "out.x": "% bip unweighted\n1 1\n1 2\n2 3\n",
}


@pytest.mark.parametrize("name", TWO_MODE)
def test_two_mode_files_declare_their_sides(name, read):
    data = read(TWO_MODE[name], name)
    assert sorted(data.bipartite.tolist()) == [0, 0, 1, 1, 1] and data.num_edges == 6
    assert (data.bipartite[data.edge_index].sum(0) == 1).all()


def test_graphml_values_follow_their_types_and_defaults(read):
    kinds = {"group": "string", "flag": "boolean", "uid": "long", "age": "double", "time": "int"}
    keys = "".join(
        f'<key id="{k}" for="node" attr.name="{k}" attr.type="{kind}"><default>1</default></key>'
        for k, kind in kinds.items()
    )
    keys += '<key id="w" attr.name="weight" attr.type="double"><default>5</default></key><key id="y" for="node" yfiles.type="nodegraphics"/>'
    own = '<data key="flag">false</data><data key="uid">9007199254740993</data><data key="age">NaN</data><port name="p"><data key="group">no</data></port>'
    label = '<data key="y"><y:ShapeNode><y:NodeLabel>{}</y:NodeLabel></y:ShapeNode></data>'
    nodes = "".join(
        f'<node id="{v}">{own * (v == "a")}{label.format(v.upper())}</node>' for v in "abc"
    )
    data = read(graphml(keys, nodes), threshold=2)
    assert (data.vertex_names, data.num_edges, data.group) == (list("ABC"), 4, ["1"] * 3)
    assert (data.flag.tolist(), data.uid.tolist()) == ([False, True, True], [2**53 + 1, 1, 1])
    assert (
        data.age.isnan().tolist() == [True, False, False] and data.vertex_time.tolist() == [1] * 3
    )


def test_no_attribute_shadows_one_of_pygs_own():
    own = [name for name in dir(Batch.from_data_list([Data(num_nodes=1)])) if name[0] != "_"]
    assert [name for name in own if vertex_key(name) == name] == []


def test_direction_and_attributes_are_kept_on_request(read):
    text = (
        "source,target,type,weight,kind\na,b,Directed,0.5,x\nb,c,Undirected,2,y\nc,d,Directed,,z\n"
    )
    data = read(text, directed=True)
    assert data.edge_index.tolist() == [[0, 1, 2, 2], [1, 2, 1, 3]] and data.kind == list("xyyz")
    assert data.edge_weight.nan_to_num(-1).tolist() == [0.5, 2, 2, -1]
    assert read(text, weights=True).kind == list("xxyyzz") and read(text).edge_weight is None
    assert arcs(read(NAMED["title.net"], directed=True)) == {("a", "b"), ("b", "c"), ("c", "b")}
    assert read(
        "1 2 5\n3 4 6\n5 4 7\n", directed=True, largest_component=True
    ).edge_weight.tolist() == [6, 7]
    with pytest.raises(sg.SteinGenError, match="from 'c' to 'd' is missing"):
        read(text, threshold=1)
    with pytest.warns(sg.SteinGenWarning, match="directed=True"):
        read(text)


@pytest.mark.parametrize(
    ("text", "advice", "options"),
    [
        ("a pp x\nb pp y\nc pd x\na pp y\n", "`columns` to 1,3", {"columns": [1, 3]}),
        ("a pp x y\nb pp y\nc pd x\n", "`format` to sif", {"format": "sif"}),
        (
            "20 a x\n20 y b\n40 c x\n60 y a\n60 x a\n80 b y\n",
            "`columns` to 2,3",
            {"columns": [2, 3]},
        ),
        ("a x y\nb y\nc x\n", "`format` to adjlist", {"format": "adjlist"}),
        (",x,y,z\na,1,1,0\nb,0,1,0\nc,1,0,0\n", "`format` to twomode", {"format": "twomode"}),
    ],
)
def test_the_advice_gives_the_right_graph(text, advice, options, read):
    with pytest.raises(sg.SteinGenError, match=advice):
        read(text)
    assert set(map(frozenset, arcs(read(text, **options)))) == set(
        map(frozenset, ["ax", "ay", "by", "cx"])
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# a\nb 1\nc 2\n# b\nc 1\n", "LGL.*igraph"),
        ("*Node data\nID\na\n", "VNA.*GraphML"),
        ("<NUMBER OF NODES> 3\n<END OF METADATA>\n", "TNTP.*CSV"),
        ('[{"numberVerification": []}]', "CX.*GraphML"),
        (b"\xe2\x9b\xbe gt\x01", "graph-tool.*GraphML"),
        (pickle.dumps(nx.path_graph(3)), "pickle.*never loaded"),
        (written(lambda file: torch.save(torch.ones(2), file)), "pickle"),
        (zipped({"a.csv": "1,2", "b.csv": "1,2"}), "one graph file.*a.csv, b.csv"),
        ("p edge 3 5\ne 1 2\n", "truncated"),
        ("graph {" + "{" * 99, "nest deeper"),
    ],
)
def test_what_is_not_read_is_refused_by_name(content, message, read):
    with pytest.raises(sg.SteinGenError, match=message):
        read(content)


def test_the_limit_counts_unpacked_bytes(read, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 10_000)
    mat = written(
        lambda file: scipy_io.savemat(file, {"A": np.zeros((99, 99))}, do_compression=True)
    )
    for bomb in (zipped({"e": "1 2\n" * 9999}), tarred({"e": "1 2\n" * 9999}, "w:gz"), mat):
        with pytest.raises(sg.SteinGenError, match="decompressed size"):
            read(bomb)


LAYOUTS = {
    "numbers": ("", "{} {}\n", True),
    "snap": (
        "# Directed graph\n# Nodes: 9 Edges: 9000\n# FromNodeId\tToNodeId\n",
        "{}\t{}\r\n",
        True,
    ),
    "names": ("source,target\n", "v{},V{}\n", True),
    "weights": ("from,to,weight\n", "{},{},0.25\n", True),
    "wide": ("", "9{}000000000 9{}000000000 2\n", True),
    "padded": ("", "0{} {}\n", True),
    "decimals": ("", "{}.0 {}\n", True),
    "quotes": ("", '"{}" {}\n', False),
    "counts": ("3000 9001\n", "{} {}\n", False),
}


@pytest.mark.parametrize("last", ["", "x y\n", "7\n", "# the end\n", "5,,6\n"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_compiled_reader_equals_the_tolerant_one(layout, last, read, monkeypatch):
    opening, line, is_plain = LAYOUTS[layout]
    pairs = np.random.default_rng(0).integers(3000, size=(9001, 2)).tolist()
    text, compiled, used = (
        opening + "".join(line.format(*pair) for pair in pairs) + last,
        detect.parse_plain_edge_list,
        [],
    )

    def outcome(reader):
        monkeypatch.setattr(detect, "parse_plain_edge_list", reader)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                data = read(text, directed=True)
            except sg.SteinGenError as error:
                return str(error)
        return {k: v.tolist() if torch.is_tensor(v) else v for k, v in data}, [
            str(w.message) for w in caught
        ]

    assert outcome(lambda *given: used.append(compiled(*given)) or used[-1]) == outcome(
        lambda *_: None
    )
    assert last or any(used) == is_plain


def test_json_below_a_comment_is_no_edge_list(tmp_path):
    (path := tmp_path / "graph.json").write_text(
        '// saved\n{"nodes":[{"id":"a"},{"id":"b"}],"links":[]}'
    )
    with pytest.raises(sg.SteinGenError, match="JSON"):
        sg.read_graph(path)


def test_a_matlab_file_with_an_unknown_number_type_crashes_nothing(tmp_path):
    scipy_io.savemat(path := tmp_path / "graph.mat", {"A": np.eye(3)})
    content = bytearray(path.read_bytes())
    content[content.index(b"\x09\x00\x00\x00\x48")] = 0xF9  # the tag of the nine doubles
    path.write_bytes(content)
    with pytest.raises(sg.SteinGenError, match="damaged"):
        sg.read_graph(path)


def test_metis_cut_before_its_lists(read):
    with pytest.raises(sg.SteinGenError, match="truncated"):
        read("7 11\n% the lists", format="metis")
