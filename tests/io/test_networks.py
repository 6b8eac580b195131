import hashlib
import http.server
import threading
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import steingen_torch as sg
from steingen_torch.io import networks


@pytest.fixture
def served(tmp_path, monkeypatch):
    """`teenager` points at a three-vertex R file on a loopback server."""
    rdata = pytest.importorskip("rdata")
    (tmp_path / "site").mkdir()
    file = tmp_path / "site" / "tiny.rda"
    rdata.write_rda(file, {"s501": np.array([[0.0, 1, 0], [0, 0, 0], [0, 0, 0]])})
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=file.parent)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url, sha256 = (
            f"http://127.0.0.1:{server.server_port}/tiny.rda",
            hashlib.sha256(file.read_bytes()).hexdigest(),
        )
        monkeypatch.setitem(
            networks.DOWNLOADS,
            "teenager",
            replace(networks.DOWNLOADS["teenager"], url=url, sha256=sha256),
        )
        yield file
        server.shutdown()


def test_a_network_is_downloaded_once_and_credited(served, steingen):
    assert sg.read_graph("teenager").edge_index.tolist() == [[0, 1], [1, 0]]
    served.unlink()
    assert "West and Sweeting" in steingen("info", "teenager")[1]


def test_a_folder_of_copies_serves_offline(served, monkeypatch, tmp_path):
    (tmp_path / "copies").mkdir()
    served.rename(tmp_path / "copies" / "tiny.rda")
    with pytest.raises(
        sg.SteinGenError, match=r"cannot download .*save that file as .*cache.tiny\.rda"
    ):
        sg.read_graph("teenager")
    monkeypatch.setenv("STEINGEN_DATA", str(tmp_path / "copies"))
    assert sg.read_graph("teenager").num_nodes == 3


def test_a_wrong_hash_is_refused_and_never_cached(served, tmp_path):
    served.write_bytes(b"something else")
    with pytest.raises(sg.SteinGenError, match="SHA-256"):
        sg.read_graph("teenager")
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize(
    ("name", "size"),
    [("karate", (34, 78)), ("lesmis", (77, 254)), ("davis", (32, 89)), ("florentine", (15, 20))],
)
def test_built_in_networks(name, size):
    data = sg.read_graph(name)
    assert (data.num_nodes, data.num_edges // 2) == size


def test_igraph_and_statnet_objects():
    names = np.array(["a", "b", "c"])
    igraph = [3, False, np.array([2.0]), np.array([0.0]), *[None] * 4, [None, [], {"name": names}]]
    statnet = {
        "mel": [{"outl": [1], "inl": [3]}],
        "val": [{"vertex.names": [name]} for name in names],
    }
    for graph in (networks._from_igraph(igraph), networks._from_statnet(statnet)):
        assert (graph.names, graph.pairs.tolist()) == (["a", "b", "c"], [[0, 2]])
