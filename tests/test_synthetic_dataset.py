"""The example that trains on a synthetic dataset."""

import re
import runpy
from pathlib import Path

import networkx as nx
import numpy as np
import pytest


@pytest.mark.slow
def test_models_trained_on_a_synthetic_dataset_do_well_on_the_real_one(tmp_path, capsys):
    graph, random = nx.planted_partition_graph(2, 60, 0.12, 0.01, seed=0), np.random.default_rng(0)
    y, part = np.arange(120) // 60, np.arange(120) % 3
    masks = {f"{name}_masks": [part == at] for at, name in enumerate(("train", "val", "test"))}
    x = (random.standard_normal((120, 4)) + y[:, None]).astype(np.float32)
    np.savez(tmp_path / "two.npz", edge_index=np.array(graph.edges).T, x=x, y=y, **masks)
    main = runpy.run_path(str(Path(__file__).parents[1] / "examples/synthetic_dataset.py"))["main"]
    main([str(tmp_path / "two.npz"), "--epochs=30", "--seeds=1"])
    scores = list(map(float, re.findall(r"([\d.]+) \+/-", capsys.readouterr().out)))
    assert len(scores) == 18 and min(scores[::2]) > 80
