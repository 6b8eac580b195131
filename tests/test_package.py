import ast
from pathlib import Path

import pytest

import steingen_torch as sg

ROOT = Path(sg.__file__).parent
LAYERS = [
    *("errors", "native", "graphs", "io", "engines", "generators", "evaluation", "storage"),
    *("workflows", "pyg", "experiments", "benchmarks", "cli"),
]


def imports(layer):
    """Each (file, dotted name) that the layer imports, inside functions too."""
    for path in (ROOT / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((path, prefix + alias.name) for alias in node.names)


def test_every_package_has_its_place():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == set(LAYERS[1:])


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_imports_point_down_and_take_no_private_name(layer):
    above = set(LAYERS[LAYERS.index(layer) + 1 :])
    for path, name in imports(layer):
        package, *rest = name.split(".")
        if package == "steingen_torch" and rest != ["__version__"]:
            assert rest[0] not in above and not rest[-1].startswith("_"), (path, name)
            is_a_part = {"definition", "cpu", "gpu", "torch_chains", "cpu_kernels"} & set(rest)
            assert layer == "engines" or not is_a_part, (path, name)


def test_every_export_loads_and_is_documented():
    assert all(getattr(sg, name).__doc__ for name in sg.__all__)
    assert issubclass(sg.SteinGenError, ValueError) and not hasattr(sg, "nothing")
