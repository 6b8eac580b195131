import re
from pathlib import Path

import steingen_torch as sg

LAYERS = ["graphs", "io", "engines", "generators", "evaluation", "pyg", "experiments", "cli"]


def test_imports_point_down():
    for height, layer in enumerate(LAYERS):
        for path in (Path(sg.__file__).parent / layer).rglob("*.py"):
            imported = set(
                re.findall(r"^\s*from steingen_torch\.(\w+)", path.read_text(), re.MULTILINE)
            )
            # The benchmarks start the command in new processes, from code held in strings.
            above = set(LAYERS[height + 1 :]) - ({"cli"} if "bench" in path.parts else set())
            assert not imported & above, path


def test_every_export_loads_and_is_documented():
    assert all(getattr(sg, name).__doc__ for name in sg.__all__)
    assert issubclass(sg.SteinGenError, ValueError) and not hasattr(sg, "nothing")
