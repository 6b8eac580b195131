"""Networks by name: four that networkx ships, and the paper's five, downloaded once."""

import hashlib
import http.client
import io
import os
import urllib.request
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from steingen_torch.errors import SteinGenError, warn
from steingen_torch.graphs.graph import Graph, largest_component, simplify
from steingen_torch.io.atomic import write_atomically
from steingen_torch.io.entries import Entries

__all__ = ["DOWNLOADS", "NAMES", "Download", "load"]

FOLDER_VARIABLE = "STEINGEN_DATA"
_HOST = "https://raw.githubusercontent.com"
_LARGEST_DOWNLOAD = 2**24
_BUILT_IN = {
    "karate": ("karate_club_graph", "Zachary (1977)"),
    "lesmis": ("les_miserables_graph", "Knuth (1993)"),
    "davis": ("davis_southern_women_graph", "Davis, Gardner and Gardner (1941)"),
    "florentine": ("florentine_families_graph", "Padgett; Breiger and Pattison (1986)"),
}


@dataclass(frozen=True)
class Download:
    url: str
    sha256: str
    credit: str
    extract: Callable[[dict[str, Any]], Graph]  # from the objects of an R data file


def _graph(sources: Any, targets: Any, names: list[Any]) -> Graph:
    return Graph(len(names), simplify(len(names), sources, targets)[0], names)


def _from_matrix(matrix: Any) -> Graph:
    sources, targets = np.nonzero(np.asarray(matrix))
    return _graph(sources, targets, list(range(1, len(matrix) + 1)))


def _from_igraph(graph: Any) -> Graph:
    return _graph(graph[2], graph[3], graph[8][2]["name"].tolist())


def _from_statnet(network: Any) -> Graph:
    sources, targets = ([edge[end][0] - 1 for edge in network["mel"]] for end in ("outl", "inl"))
    return _graph(sources, targets, [str(vertex["vertex.names"][0]) for vertex in network["val"]])


DOWNLOADS = {
    "teenager": Download(
        f"{_HOST}/stocnet/rsiena/3310ce5c884aabac0d88578e7cee67a51edd2e84/data/RSiena.rda",
        "2ffc6dc8d8166560032340f2b648d9c1dbd1496c5d49768a5c02aa87f31f8fdc",
        "West and Sweeting, Teenage Friends and Lifestyle Study; wave 1, made undirected",
        lambda objects: _from_matrix(objects["s501"]),
    ),
    "lazega": Download(
        f"{_HOST}/kolaczyk/sand/a77fb413548cf370bba815f6041b312299f5a253/sand/data/lazega.rda",
        "38fe8803673d5d56a38afdc451fd0624410849371c2b95eac7cc3d0e01946f79",
        "Lazega (2001)",
        lambda objects: _from_igraph(objects["lazega"]),
    ),
    "padgett": Download(
        f"{_HOST}/statnet/ergm/df2ead1954cd66871719cf2ec46f3b331bbb85d8/data/florentine.RData",
        "38de71d36fcc5491e281c87382fa1ab0700c67a59c2ecd96fac0caa69e542d64",
        "Padgett and Ansell (1993); all 16 Florentine families",
        lambda objects: _from_statnet(objects["flomarriage"]),
    ),
    "ebv": Download(
        f"{_HOST}/alan-turing-institute/network-comparison/"
        "ee67bd42320a587adae49bafea6a59bfb50aafc6/data/virusppi.rda",
        "3d1eb8099a5334f11cbfa202f9813ff279c8ad5b75d82bf67e6108047f538bc3",
        "Fossum et al. (2009)",
        lambda objects: _from_igraph(objects["virusppi"]["EBV"]),
    ),
    "yeast": Download(
        f"{_HOST}/igraph/igraphdata/289b9c7bad9681c2789458b7be4a501820073c88/data/yeast.rda",
        "cb8ec795f3cc21ae3f2a83d4705f5121918a7cf773ddbf4056934cff969deeec",
        "von Mering et al. (2002); the largest component",
        lambda objects: largest_component(_from_igraph(objects["yeast"])),
    ),
}
NAMES = (*_BUILT_IN, *DOWNLOADS)


def load(name: str) -> Entries:
    attributes = {}
    if name in _BUILT_IN:
        import networkx as nx

        function, credit = _BUILT_IN[name]
        source = getattr(nx, function)()
        sources, targets = nx.to_numpy_array(source).nonzero()
        graph = _graph(sources, targets, list(source))
        keys = source.nodes[graph.labels[0]]
        attributes = {key: [value for _, value in source.nodes(data=key)] for key in keys}
    else:
        graph, credit = _read_r_data(DOWNLOADS[name]), DOWNLOADS[name].credit
    first, second = graph.pairs.numpy().T
    notes = [f"credit: {credit}"]
    return Entries(
        graph.num_nodes, first, second, names=graph.names, attributes=attributes, notes=notes
    )


def _read_r_data(download: Download) -> Graph:
    try:
        import rdata
    except ImportError:
        raise SteinGenError(
            "the paper's networks are R files; `pip install rdata` "
            "(the `networks` extra) reads them"
        ) from None
    content = _fetch(download)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about R classes that it returns as plain lists
        return download.extract(rdata.read_rda(io.BytesIO(content)))


def _folder() -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get(FOLDER_VARIABLE) or cache / "steingen_torch")


def _fetch(download: Download) -> bytes:
    path = _folder() / download.url.rpartition("/")[2]
    if path.is_file():
        if hashlib.sha256(content := path.read_bytes()).hexdigest() != download.sha256:
            raise SteinGenError(
                f"{path} does not have the expected SHA-256; move it away and try again"
            )
        return content
    advice = f"save that file as {path}, or set {FOLDER_VARIABLE} to a folder that holds it"
    try:
        with urllib.request.urlopen(download.url, timeout=30) as response:
            content = response.read(_LARGEST_DOWNLOAD)
    except (OSError, http.client.HTTPException) as error:
        raise SteinGenError(f"cannot download {download.url} ({error}); {advice}") from None
    if hashlib.sha256(content).hexdigest() != download.sha256:
        raise SteinGenError(
            f"what came from {download.url} does not have the expected SHA-256; {advice}"
        )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    except OSError as error:
        warn(f"cannot cache {path} ({error.strerror}), so it will be downloaded again")
    return content
