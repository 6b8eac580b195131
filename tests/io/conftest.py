import pytest

import steingen_torch as sg


@pytest.fixture
def read(tmp_path):
    def run(content, name="graph.txt", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return sg.read_graph(tmp_path / name, **options)

    return run
