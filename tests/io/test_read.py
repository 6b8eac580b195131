import bz2
import gzip
import io
import lzma
import warnings

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io as scipy_io
from scipy import sparse

import steingen_torch as sg
from steingen_torch.io import source


def named_edges(data):
    names = data.vertex_names if "vertex_names" in data else range(data.num_nodes)
    return {frozenset((names[i], names[j])) for i, j in data.edge_index.T.tolist()}


def edges(*pairs):
    return set(map(frozenset, pairs))


NUMBERS = {
    "plain": "1 2\n2 3\n",
    "snap": "# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n",
    "konect": "% asym posweighted\n% 2 3 3\n1 2  0.5\n2 3  1.5\n",
    "networkx": "1 2 {}\n2 3 {'colour': 'a, b', 'weight': 2}\n",
    "carriage returns": "Source,Target\r1,2\r2,3",
    "pandas index": ",0,1\n0,1,2\n1,2,3\n",
    "r": '"from" "to"\n"a" 1 2\n"b" 2 3\n',
    "r csv": '"","V1","V2"\n"1",1,2\n"2",2,3\n',
    "gephi": "Id,Label,TARGET,SOURCE,Weight\n7,x,2,1,1\n8,y,3,2,1\n",
    "string": "#node1\tnode2\tid\tcombined_score\n1\t2\t77\t0.9\n2\t3\t78\t0.4\n",
    "title": "My network;;\n;;\nfrom;to;weight\n1;2;0,5\n\n2;3;1,5\n;;\n",
    "merged cells above": "Ends,,Values\nfrom,to,weight\n1,2,5\n2,3,6\n",
    "two-word title": "Friendship network\nsource target\n1 2\n2 3\n",
    "unknown header": "pupil friend\n1 2\n2 3\n",
    "decimal commas": "1 2 0,5\n2 3 1,5\n",
    "page breaks": "1 2\n\x0b\n2 3\n\x0c",
    "floats": "1.0,2.000000e+00\n2,3.0\n",
    "excel": "sep=|\n1|2\n2|3\n",
    "padded": " 1 , 2 ,\n 2 , 3 , \n",
    "remarks": "1 2 # first\n2\t3\n# done\n",
    "joined files": "from,to\n1,2\nfrom,to\n2,3\n",
    "one percent": "%MatrixMarket matrix coordinate pattern symmetric\n%\n3 3 2\n2 1\n3 2\n",
    "no banner": "3 3 2\n2 1\n3 2\n",
    "mtx array": "%%matrixmarket MATRIX array real symmetric\n3 3\n0\n1\n0\n0\n1\n0\n",
    "numbered matrix": ",1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0\n",
    "r matrix": '"V1" "V2" "V3"\n"1" 0 1 0\n"2" 1 0 1\n"3" 0 1 0\n',
    "pajek lists": "*network x\n*vertices 3\n*arcs\n*edgeslist\n2 1 3\n",
    "pajek matrix": "*Vertices 3\n*Matrix\n0 1 0\n1 0 1\n0 1 0\n",
}
WORDS = {
    "no header": "Ann Bo\nBo NA\n",
    "quoted": '"Ann"\t"Bo"\n\'Bo\'\t"NA"\n',
    "index without header": "0,Ann,Bo\n1,Bo,NA\n",
    "unnamed pandas columns": "0,1\nAnn,Bo\nBo,NA\n",
    "extra columns": 'person1,person2,note\nAnn,Bo,"met, once"\nBo,NA\n',
    "matrix": "who;Ann;Bo;NA\nAnn;0;1;0\nBo;1;0;1,0\nNA;0;1;0\n",
    "shuffled matrix": ",NA,Ann,Bo\nAnn,,,1\nBo,1,1,\nNA,,,1\n",
    "column names": "Ann Bo NA\n0 1 0\n1 0 1\n0 1 0\n",
    "row names": "Ann FALSE TRUE FALSE\nBo TRUE FALSE TRUE\nNA FALSE TRUE FALSE\n",
    "pajek": '*Vertices 3\n1 "Ann" 0.1 0.2\n2 Bo\n3 "NA"\n*Edges\n1 2 1 c Red\n2 3\n',
    "gml with a repeated edge": (
        'Creator "x"\ngraph [ node [ id 5 label "Ann" graphics [ label "z" ] ]'
        ' node [ id 6 label "Bo" ]\n'
        'node [ id 7 label "N&#65;" ] edge [ source 5 target 6 ] edge [ source 5 target 6 ]\n'
        "edge [ source 6 target 7 ] ]"
    ),
    "gexf 1.3": (
        '<gexf xmlns="http://www.gexf.net/1.3"><graph><nodes><node id="0" label="Ann"/>'
        '<node id="1" label="Bo"/><node id="2" label="NA"/></nodes><edges>'
        '<edge source="0" target="1"/><edge source="1" target="2" weight="2"/>'
        "</edges></graph></gexf>"
    ),
}


@pytest.mark.parametrize("name", [*NUMBERS, *WORDS])
def test_a_path_on_three_vertices_however_it_is_saved(name, read):
    data = read((NUMBERS | WORDS)[name])
    assert data.num_nodes == 3
    assert named_edges(data) == (
        edges((1, 2), (2, 3)) if name in NUMBERS else edges(("Ann", "Bo"), ("Bo", "NA"))
    )


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_encodings_and_compression(encoding, compress, read):
    data = read(compress("from,to\r\nZoë,Žan\r\n".encode(encoding)))
    assert data.vertex_names == ["Zoë", "Žan"]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (
            "10 90071992547409931\n10 90071992547409932\n",
            [10, 90071992547409931, 90071992547409932],
        ),
        ("007 7\n7 8\n", ["007", "7", "8"]),
        ("1.1 1.10\n1.1 2\n", ["1.1", "1.10", "2"]),
        ("source a\na target\n", ["source", "a", "target"]),
        ("a b\nc d\n", ["a", "b", "c", "d"]),
        ("node1 node2\nnode3 node4\n", ["node1", "node2", "node3", "node4"]),
        ("#ai #ml\nbob #ai\n", ["#ai", "#ml", "bob"]),
        ("1 2 0.5\n2 3 0.1\n3 1 0.7\n", [1, 2, 3]),
        ("% bip unweighted\n1 1\n1 2\n", ["left 1", "right 1", "right 2"]),
    ],
)
def test_ids_are_labels_and_edges_are_not_headers(text, names, read):
    assert read(text).vertex_names == names


def test_options(read, tmp_path):
    text = "x,y,z,w\nq,a,b,0.9\nq,b,c,0.2\nq,c,d,0.5\nq,d,e,0.7\n"
    assert named_edges(read(text, columns=["y", "Z", "w"], threshold=0.7)) == edges("ab", "de")
    assert read(
        text, columns=[2, 3, 4], threshold=0.5, largest_component=True
    ).vertex_names == list("cde")
    assert read("Ann Bo\nCy Di\nDi Ed\n", header=False).num_nodes == 5
    assert read("Ann Bo\nCy Di\nDi Ed\n", header=True).num_nodes == 3
    assert read("0 1 1\n1 0 1\n1 1 0\n", format="edgelist").num_nodes == 2
    assert read("Юля:Ян\n".encode("cp1251"), encoding="cp1251", separator=":").vertex_names == [
        "Юля",
        "Ян",
    ]
    (tmp_path / "vertices.csv").write_text("name,side\nc,x\nb,y\na,x\n")
    data = read("a b\n", vertices=tmp_path / "vertices.csv")
    assert (data.vertex_names, data.side, data.edge_index.tolist()) == (
        list("cba"),
        list("xyx"),
        [[1, 2], [2, 1]],
    )
    with pytest.raises(sg.SteinGenError, match="lacks 'b'"):
        read("a b\n", vertices=["a"])


def test_changes_are_reported_once(read):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read("% asym\n1 2 3\n1 2 3\n2 2 1\n")
    assert [str(w.message).split(": ")[1] for w in caught] == [
        "made 1 directed edge undirected, dropped the weights of 1 edge, dropped 1 "
        "self-loop, dropped 1 duplicate edge"
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Bo Cy\nbo Cy\n", "'Bo' and 'bo' apart"),
        ("".join(f"{v} {v + 1}\n" for v in range(20)) + "3 NaN\n", "took 'NaN' for a vertex"),
        ("Ann\na,b\nb,c\n", "skipped line 1 as a title"),
        ("Zo\xeb a\na b\n".encode("cp1252"), "Windows-1252"),
    ],
)
def test_guesses_are_said_aloud(text, message, read):
    with pytest.warns(sg.SteinGenWarning, match=message):
        read(text)


def test_several_files_are_matched_by_name(tmp_path, monkeypatch):
    (tmp_path / "one").write_text("a b\nb c\n")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"d c\nc b\n")))
    with pytest.warns(sg.SteinGenWarning, match="2 were added as isolated"):
        first, second = sg.read_graphs([tmp_path / "one", "-"])
    assert first.vertex_names == second.vertex_names == list("abcd")
    assert named_edges(second) == edges("dc", "cb")
    (tmp_path / "two").write_text("Bw\nBg\n")
    assert sg.to_adjacency(tmp_path / "two").sum((1, 2)).tolist() == [6, 4]
    with pytest.warns(sg.SteinGenWarning, match="holds 2 graphs"):
        sg.read_graph(tmp_path / "two")


def saved(save, *arrays, **named):
    save(buffer := io.BytesIO(), *arrays, **named)
    return buffer.getvalue()


BANNER = "%%MatrixMarket matrix coordinate real general\n"
FAULTS = {
    "empty": (" \n", "line 1: the file is empty"),
    "comments": ("# nothing\n", "no edges"),
    "binary": (bytes(range(256)), "line 1: this is binary"),
    "cut row": ("1 2\n2 3\n3\n", "line 3: .*truncated"),
    "cut quote": ('from,to\n"a","b"\n"b","c', "line 3: .*not closed"),
    "cut snap": ("# Nodes: 3 Edges: 5\n1 2\n", "truncated"),
    "cut gzip": (gzip.compress(b"1 2\n" * 99)[:-9], "truncated"),
    "cut mtx": (BANNER + "3 3 2\n1 2 1\n", "line 3: .*truncated"),
    "cut gml": ("graph [\nnode [ id 1", "line 2: .*truncated"),
    "cut xml": ("<graphml>\n<graph>", "line 2: .*truncated"),
    "cut graph6": (">>graph6<<D?", "line 1: .*truncated"),
    "cut npy": (saved(np.save, np.eye(9))[:-9], "truncated"),
    "stray cell": (
        ",a,b,c,d,e\n" + "".join(f"{v},0,1,0,1,{'?' if v == 'c' else 0}\n" for v in "abcde"),
        "line 4: the entry",
    ),
    "cut matrix": ("0 1 0 1\n1 0 1 0\n0 1 0 1\n", "line 3: .*not square"),
    "nan matrix": ("0 1 1\n1 0 nan\n1 1 0\n", "line 2: .*NaN"),
    "nan npy": (saved(np.save, np.full((2, 2), np.nan)), "NaN"),
    "oblong mtx": (BANNER.replace("general", "symmetric") + "3 4 0\n", "line 2: .*square"),
    "two-mode matrix": (",x,y,z\na,0,1,1\nb,1,0,0\nc,1,1,0\n", "names of the matrix differ"),
    "huge mtx": (BANNER + "2000000000 2000000000 1\n1 2 1\n", "line 2: .*limit of 10,000,000"),
    "huge pajek": ("*Vertices 2000000000\n", "line 1: .*limit"),
    "huge graph6": (">>graph6<<~~~~~~~~", "limit"),
    "huge npz": (saved(sparse.save_npz, sparse.coo_matrix((2 * 10**9,) * 2)), "limit"),
    "outside": (BANNER + "3 3 1\n1 4 1\n", "line 3: '4' is not a vertex"),
    "bad npz index": (
        saved(np.savez, shape=[2, 2], data=[1], indices=[9], indptr=[0, 1, 1]),
        "cannot be used",
    ),
    "pickle": (saved(np.save, np.array([[{}]])), "never loaded"),
    "entities": (
        '<?xml version="1.0"?>\n<!DOCTYPE x [<!ENTITY a "b">]><graphml/>',
        "line 2: XML entities",
    ),
    "deep xml": ("<graphml>" + "<a>" * 99, "nest deeper"),
    "deep gml": ("graph [ " + "a [ " * 99, "nest deeper"),
    "undeclared": ("graph [ node [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 2: .*not declared"),
    "header or edge": ("Ann Bo\nCy Di\nDi Ed\n", "line 1: .*`header`"),
    "counts or edge": ("3 4\n1 2\n2 3\n1 3\n2 1\n", "counts of vertices.*`header`"),
    "matrix or edges": ("0 2 5\n3 0 4\n2 3 0\n", "`format`"),
    "spaces in names": ("a b\nb c\nc Jon Snow\n", "line 3: .*quote names"),
    "relation in the middle": ("a knows b\nb knows c\n", "`columns`"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_faults_name_the_file_the_line_and_the_cause(name, read):
    content, message = FAULTS[name]
    with pytest.raises(sg.SteinGenError, match=r"graph\.txt.*" + message):
        read(content)


def test_the_decompressed_size_is_limited(read, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 10_000)
    for bomb in (gzip.compress(b"1 2\n" * 9999), saved(np.savez_compressed, np.zeros((99, 99)))):
        with pytest.raises(sg.SteinGenError, match="decompressed size"):
            read(bomb)


def test_the_largest_graph_reads_and_samples(read):
    data = read(
        "%%MatrixMarket matrix coordinate pattern symmetric\n65535 65535 2\n65535 1\n65535 65534\n"
    )
    (sample,) = sg.SteinGen(data).sample_pyg(seed=0, steps=1000, device="cpu")
    assert named_edges(sample) == edges((1, 65535), (65534, 65535))


def _matrix(graph):
    return nx.to_scipy_sparse_array(graph, format="csc")


KEEP_NAMES = {
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "net": nx.write_pajek,
}
KEEP_ORDER = {
    "g6": nx.write_graph6,
    "mtx": lambda graph, path: scipy_io.mmwrite(path, _matrix(graph)),
    "npz": lambda graph, path: sparse.save_npz(path, _matrix(graph)),
    "npy": lambda graph, path: np.save(path, _matrix(graph).toarray()),
    "csv": lambda graph, path: np.savetxt(path, _matrix(graph).toarray(), "%d", delimiter=","),
    "dat": lambda graph, path: np.savetxt(path, _matrix(graph).toarray()),
}
GRAPHS = st.builds(
    nx.gnp_random_graph, st.sampled_from([3, 4, 7, 64]), st.floats(0, 1), st.integers(0, 99)
)


@pytest.mark.parametrize("suffix", KEEP_NAMES | KEEP_ORDER)
@given(graph=GRAPHS, prefix=st.text("aZé<& ,", min_size=1, max_size=4))
def test_round_trips_through_other_libraries(suffix, graph, prefix, tmp_path):
    graph = nx.relabel_nodes(graph, lambda v: f"v{prefix}{v}")
    (KEEP_NAMES | KEEP_ORDER)[suffix](graph, path := tmp_path / f"graph.{suffix}")
    data = sg.read_graph(path)
    assert sg.to_adjacency(data).tolist() == nx.to_numpy_array(graph).astype(bool).tolist()
    assert suffix in KEEP_ORDER or data.vertex_names == list(graph)


@given(
    graph=GRAPHS.filter(nx.number_of_edges),
    separator=st.sampled_from(" \t,;|"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    name=st.sampled_from(["{}", "{}.0", "v{}", '"v, {}"']),
    header=st.booleans(),
    weight=st.sampled_from([[], ["0.25"]]),
)
def test_edge_lists_round_trip(graph, separator, ending, name, header, weight, read):
    rows = [["source", "target", "weight"][: 2 + len(weight)]] * header
    rows += [[name.format(u), name.format(v), *weight] for u, v in graph.edges]
    label = int if name[0] == "{" else name.strip('"').format
    assert named_edges(read(ending.join(map(separator.join, rows)))) == edges(
        *((label(u), label(v)) for u, v in graph.edges)
    )


@given(
    text=st.sampled_from(sorted((NUMBERS | WORDS).values())),
    at=st.integers(0, 200),
    junk=st.binary(max_size=4),
    cut=st.integers(0, 9),
)
def test_damaged_files_are_read_or_refused_cleanly(text, at, junk, cut, read):
    content = text.encode()
    try:
        assert read(
            content[: at % len(content)] + junk + content[at % len(content) + cut :]
        ).validate()
    except sg.SteinGenError as error:
        assert "graph.txt" in str(error)
