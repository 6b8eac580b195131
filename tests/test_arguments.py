"""A wrong type in any argument of a public function gets the package's own error."""

import inspect

import pytest
import torch

import steingen_torch as sg

GRAPH = "florentine"


def calls(folder):
    """Each with arguments that work."""
    data, generator, model = sg.read_graph(GRAPH), sg.SteinGen(GRAPH), sg.ERGM(15, -1.5)
    graphs = generator.sample(3, seed=0, device="cpu")
    result, few = sg.evaluate(graphs, GRAPH), {"null": 20}
    fitted = {"state": {"weights": torch.zeros(4, 15, dtype=torch.long)}}
    return {
        "SteinGen": (sg.SteinGen, [GRAPH], {}),
        "ConservedSteinGen": (sg.ConservedSteinGen, [GRAPH], {"communities": True}),
        "AnchoredSteinGen": (sg.AnchoredSteinGen, [GRAPH], fitted),
        "ERGM": (sg.ERGM, [5], {}),
        "ERGM.fit": (sg.ERGM.fit, [GRAPH], {}),
        "CELL": (sg.CELL, [GRAPH], {"max_iterations": 1}),
        "sample": (generator.sample, [], {}),
        "sample_pyg": (generator.sample_pyg, [], {}),
        "snapshots": (generator.snapshots, [1, [5]], {}),
        "edge_probabilities": (generator.edge_probabilities, [graphs], {}),
        "gkss": (sg.gkss, [graphs, model], {}),
        "agrasst": (sg.agrasst, [graphs, GRAPH], {}),
        "gkss_test": (sg.gkss_test, [graphs, model], few),
        "agrasst_test": (sg.agrasst_test, [graphs, GRAPH], few),
        "conditional_test": (sg.conditional_test, [GRAPH, "four_cycles"], {"num_samples": 9}),
        "select": (sg.select, [generator, 2, 4], {}),
        "evaluate": (sg.evaluate, [graphs, GRAPH], {}),
        "write_report": (
            sg.write_report,
            [graphs, folder / "report.html"],
            {"observed": GRAPH, "test": False},
        ),
        "plot_graph": (sg.plot_graph, [data], {}),
        "plot_goodness_of_fit": (sg.plot_goodness_of_fit, [result], {}),
        "plot_fidelity_diversity": (sg.plot_fidelity_diversity, [{"a": result}], {}),
        "read_graph": (sg.read_graph, [GRAPH], {}),
        "read_graphs": (sg.read_graphs, [GRAPH], {}),
        "to_adjacency": (sg.to_adjacency, [data], {}),
        "to_networkx": (sg.to_networkx, [graphs], {}),
        "to_pyg": (sg.to_pyg, [graphs], {}),
        "resample_edges": (sg.resample_edges, [data.edge_index], {}),
        "rewire_edges": (sg.rewire_edges, [data.edge_index], {}),
        "SteinGenAugment": (sg.SteinGenAugment, [], {}),
        "SteinGenAugment.fit": (sg.SteinGenAugment().fit, [[data]], {}),
        "RewireEdges": (sg.RewireEdges, [], {}),
        "SteinGenDataset": (sg.SteinGenDataset, [folder / "data", generator, 2], {}),
        "SteinGenStream": (sg.SteinGenStream, [generator], {}),
        "SteinGenGraphGenerator": (sg.SteinGenGraphGenerator, [generator], {}),
    }


@pytest.mark.slow
def test_no_wrong_type_gives_a_raw_error(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    raw, refused = [], 0
    for label, (function, arguments, options) in calls(tmp_path).items():
        function(*arguments, **options)
        signature = inspect.signature(function.__init__ if isinstance(function, type) else function)
        parameters = [each for each in signature.parameters.values() if each.name != "self"]
        names = [each.name for each in parameters if each.kind != each.VAR_KEYWORD]
        given = dict(zip(names, arguments, strict=False)) | options
        for name in names:
            for wrong in (object(), "nonsense", -1.5, [None]):
                try:
                    function(**given | {name: wrong})
                except sg.SteinGenError:
                    refused += 1
                except Exception as error:
                    raw.append(f"{label}({name}={wrong!r:.12}): {error!r:.80}")
    assert not raw, "\n".join(raw)
    assert refused > 400
