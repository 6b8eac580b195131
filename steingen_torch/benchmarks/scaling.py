"""Time and memory of the numba engine against n and density."""

from pathlib import Path

from steingen_torch.benchmarks.measure import Row, Settings, Tables, in_new_process, race, threads
from steingen_torch.benchmarks.workloads import drawing, random_graph
from steingen_torch.evaluation.display.plots import new_figure, open_axis
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.graphs.edge_lists import num_pairs

__all__ = ["run"]

_SIZES = (20, 50, 64, 65, 128, 200, 300, 500, 1000, 2000, 5000, 10_000, 20_000)
_DENSE_UP_TO = 2000
_ONE_CHAIN = """
from steingen_torch import SteinGen
from steingen_torch.benchmarks.workloads import drawing, random_graph
drawing(SteinGen(random_graph({n}, {degree})), 1, {steps})()
"""


def _row(family: str, n: int, degree: float, settings: Settings) -> Row:
    graph = random_graph(n, degree)
    live, fixed = SteinGen(graph), SteinGen(graph, reestimate_every=None)
    budget = settings.scaled(10**7)
    steps = min(live.default_steps, max(budget, num_pairs(n)))
    count = max(budget // steps, 1)
    for generator in (live, fixed):
        drawing(generator, 1, 50_000)()
    calls = {"SteinGen": drawing(live, count, steps), "SteinGen_nr": drawing(fixed, count, steps)}
    seconds = race(calls, settings.scaled(3), warm_up=False)
    row: Row = {"graph": family, "n": n} | {
        f"{k}_ns_per_step": 1e9 * v / (count * steps) for k, v in seconds.items()
    }
    if not settings.quick:
        row["peak_MB"] = in_new_process(_ONE_CHAIN.format(n=n, degree=degree, steps=steps))[1]
    return row


def _plot(rows: list[Row], path: Path) -> None:
    figure = new_figure(11, 3.6)
    panels = {
        "SteinGen_ns_per_step": "SteinGen: ns a step",
        "SteinGen_nr_ns_per_step": "SteinGen_nr: ns a step",
        "peak_MB": "SteinGen: the process's peak, MB",
    }
    for ax, (column, title) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        for family in dict.fromkeys(row["graph"] for row in rows):
            own = {r["n"]: r[column] for r in rows if r["graph"] == family and column in r}
            open_axis(ax).plot(list(own), list(own.values()), "o-", markersize=3, label=family)
        ax.set(xscale="log", xlabel="vertices", title=title)
        ax.set(**({"ylim": (0, None)} if column != "SteinGen_ns_per_step" else {"yscale": "log"}))
    figure.axes[0].legend(frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def run(settings: Settings) -> Tables:
    sizes = settings.sizes or ((20, 65) if settings.quick else _SIZES)
    with threads(1):
        rows = [_row("mean degree 5", n, 5, settings) for n in sizes]
        rows += [_row("mean degree 20", n, 20, settings) for n in sizes if n > 40]
        rows += [
            _row("density 0.15", n, 0.15 * (n - 1), settings) for n in sizes if n <= _DENSE_UP_TO
        ]
    if settings.plot:
        _plot(rows, settings.plot)
    yield (
        "One core, E2ST, random graphs; large ones run a sweep or more of the default length",
        rows,
    )
