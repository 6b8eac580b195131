import gzip
import io

import pandas as pd
import pytest
import torch

import steingen_torch as sg
from tests.io.test_formats import workbook

pytestmark = pytest.mark.filterwarnings("error::steingen_torch.SteinGenWarning")

EDGES = "source,target\nAnn,Bo\nBo,Cy\n"
BODY = "Di,red,64\nCy,red,53\nAnn,blue,31\nBo,blue,42\n"  # Di is isolated
FRAME = pd.read_csv(io.StringIO("name,team,age\n" + BODY))
CELLS = [list(FRAME), *FRAME.to_numpy().tolist()]


@pytest.fixture
def with_table(read, tmp_path):
    def run(table, edges=EDGES):
        if isinstance(table, pd.DataFrame):
            return read(edges, vertices=table)
        (tmp_path / "table").write_bytes(table if isinstance(table, bytes) else table.encode())
        return read(edges, vertices=tmp_path / "table")

    return run


TABLES = {
    "usual header": "name,team,age\n" + BODY,
    "id header": "student_id,team,age\n" + BODY,
    "unknown header": "Person,team,age\n" + BODY,
    "titles": "Class of 2020\nSpring, second term\n\nname,team,age\n" + BODY,
    "padded title": "Class of 2020,,\n,,\nPerson,team,age\n" + BODY,
    "merged cells above": "Pupil,,Values\nwho,team,age\n" + BODY,
    "whole floats": FRAME.astype({"age": float}).to_csv(index=False),
    "commented header": "# id,team,age\n" + BODY,
    "spaces": ("name,team,age\n" + BODY).replace(",", " "),
    "joined files": "name,team,age\n" + BODY.replace("Ann", "name,team,age\nAnn"),
    "index": FRAME.to_csv(),
    "names as index": FRAME.set_index("name").rename_axis(None).to_csv(sep=";"),
    "r": '"team" "age"\n' + BODY.replace(",", " "),
    "names last": FRAME[["age", "team", "name"]].to_csv(index=False, quoting=1),
    "packed utf-16": gzip.compress(FRAME.to_csv(index=False, sep="\t").encode("utf-16")),
    "excel": workbook(Edges=[["a", "b"]], Nodes=[["Our class"], [], *CELLS]),
    "parquet": FRAME.to_parquet(),
    "parquet index": FRAME.set_index("name").rename_axis(None).to_parquet(),
    "frame": FRAME,
    "frame index": FRAME.set_index("name"),
}


@pytest.mark.parametrize("name", TABLES)
def test_each_value_is_on_its_vertex(name, with_table):
    data = with_table(TABLES[name])
    assert set(data.keys()) == {"edge_index", "num_nodes", "vertex_names", "team", "age"}
    assert data.vertex_names == ["Di", "Cy", "Ann", "Bo"]
    assert data.team == ["red", "red", "blue", "blue"] and data.age.tolist() == [64, 53, 31, 42]
    assert data.age.dtype == torch.int64
    assert data.edge_index.tolist() == [[1, 2, 3, 3], [3, 3, 1, 2]]


def test_without_a_header_an_isolated_first_vertex_and_every_column_stay(with_table):
    data = with_table(BODY)
    assert data.vertex_names[0] == "Di" and data.group[0] == "red"
    assert data.column_3.tolist() == [64, 53, 31, 42]


def test_columns_have_types(with_table):
    data = with_table(
        "id;lat;lon;age;zip;train;shade;note;note\n"
        'Ann;48,125;\u22123,5;31;01234;TRUE;#ff0000;"a;\n\n""b""";Apt # 4\n'
        "Bo;-33,5;151,25;;99999;false;#00ff00;;x\n"
        "Cy;0;0;NA;12345;True;#0000ff;NA;y\n"
    )
    assert data.lat.tolist() == [48.125, -33.5, 0] and data.lon.tolist() == [-3.5, 151.25, 0]
    assert data.age.nan_to_num(-1).tolist() == [31, -1, -1]
    assert data.zip == ["01234", "99999", "12345"] and data.shade[2] == "#0000ff"
    assert data.train.dtype == torch.bool and data.train.tolist() == [True, False, True]
    assert data.note == ['a;\n\n"b"', None, "NA"] and data.note_9 == ["Apt # 4", "x", "y"]


@pytest.mark.parametrize(
    ("table", "edges", "names"),
    [
        ("Jon Snow\nArya Stark\n", "from,to\nArya Stark,Jon Snow\n", ["Jon Snow", "Arya Stark"]),
        ("Snow, J\nStark, A\n", "from\tto\nStark, A\tSnow, J\n", ["Snow, J", "Stark, A"]),
        ("#ml\n#ai\nbob\n", "from,to\n#ai,#ml\nbob,#ai\n", ["#ml", "#ai", "bob"]),
        ("v9\nv1\nv2\n", "v1 v2\n", ["v9", "v1", "v2"]),
        ("name\nname\nid\n", "from,to\nid,name\n", ["name", "id"]),
        (",id\n0,2\n1,0\n2,1\n", "0 1\n1 2\n", [2, 0, 1]),
        ("region,lobe\nV1,o\nM1,f\nA1,t\n", "0 1 0\n1 0 1\n0 1 0\n", ["V1", "M1", "A1"]),
        ("Atlas\n\n,region\n0,V1\n1,M1\n2,A1\n", "0 1 0\n1 0 1\n0 1 0\n", ["V1", "M1", "A1"]),
    ],
)
def test_the_names_are_found(table, edges, names, with_table):
    assert with_table(table, edges).vertex_names == names


@pytest.mark.parametrize(
    ("table", "message", "count"),
    [
        ("Pupil,team\nAnn,red\nBo,red\nCy,blue\n", "line 1 for the header", 3),
        ("name,age\nAnn,1\nBo,2\nCy,3\nTotal,6\n", "not a footer", 4),
        ("name,age\nAnn,1\nBo,2\nCy,about 3\n", "'age' as text, as 'about 3'", 3),
        ("Di\nAnn\nBo\nCy\n", "line 1 for an isolated vertex", 4),
        ("name,team,age\n" + BODY + "Source: census\n", "line 6 for an isolated vertex", 5),
    ],
)
def test_guesses_are_said_aloud(table, message, count, with_table):
    with pytest.warns(sg.SteinGenWarning, match=message):
        assert with_table(table).num_nodes == count


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Ed,red, dark,5", "line 6: .*quote values"),
        (",red,5", "line 6: .*names no vertex"),
        ("Bo,red,5", "repeats a name, 'Bo'"),
    ],
)
def test_faults_name_their_cause(row, message, with_table):
    with pytest.raises(sg.SteinGenError, match=message):
        with_table("name,team,age\n" + BODY + row)
