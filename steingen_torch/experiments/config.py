"""An experiment: some methods, run on some networks, and measured."""

from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from steingen_torch.errors import SteinGenError, check_choice, check_integer, suggestion
from steingen_torch.evaluation.measures import summaries
from steingen_torch.evaluation.metrics import SHARES
from steingen_torch.evaluation.stein.kernels import KERNELS
from steingen_torch.generators.conserving.keep import checked_keep
from steingen_torch.generators.registry import METHODS, OPTIONS, check_options
from steingen_torch.io.networks import DOWNLOADS
from steingen_torch.io.toml import check_keys, read_toml

__all__ = ["COEFFICIENTS", "SUMMARIES", "TRUE_MODEL", "Config", "Entry"]

TRUE_MODEL = "model"
SUMMARIES = (
    *summaries.SUMMARIES,
    *SHARES,
    *("hamming", "hamming_between", "edge_overlap", "new_edges", "degree_tv", "spectral_distance"),
)
COEFFICIENTS = ("beta_edges", "beta_two_stars", "beta_triangles")
_REJECTED = [f"rejected_{kernel}" for kernel in KERNELS]
_MEASURES = (*SUMMARIES, *COEFFICIENTS, *_REJECTED, "fit_seconds", "sample_ms")
_FIGURES = {
    "bars": (),
    "hamming": ("hamming",),
    "frontier": ("hamming", "degree_tv"),
    "estimates": COEFFICIENTS,
}


@dataclass(frozen=True)
class Entry:
    """A row of the results."""

    method: str
    label: str
    options: dict[str, Any] = field(default_factory=dict)
    trials: int | None = None  # at most
    max_vertices: int | None = None  # larger networks are skipped
    keep: int | None = None  # select this many of the samples by their Stein statistic
    steps: int | None = None

    @classmethod
    def read(cls, path: Path, given: Any) -> "Entry":
        table = dict(given) if isinstance(given, dict) else {"method": given}
        counts = ("trials", "max_vertices", "keep", "steps")
        check_keys(path, table, ["method", "label", *counts, *OPTIONS])
        method = check_choice(
            f"{path}: a method", table.pop("method", None), [*METHODS, TRUE_MODEL]
        )
        label = METHODS[method].label if method in METHODS else "true model"
        # A number to keep asks for a selection, and names to keep are the generator's option.
        names = checked_keep(table["keep"]) if isinstance(table.get("keep"), str | list) else None
        label = str(table.pop("label", f"{label}, keep {' and '.join(names)}" if names else label))
        numbers = {
            key: check_integer(f"{path}: {key}", table.pop(key))
            for key in counts
            if key in table and not (key == "keep" and names)
        }
        check_options(method, table)
        return cls(method, label, table, **numbers)


@dataclass(frozen=True)
class Config:
    title: str
    networks: list[str]
    methods: list[Entry]
    measures: list[str]
    figure: str = "bars"
    vertices: int = 50
    observations: int = 1
    statistics: str = "E2ST"
    trials: int = 1
    samples: int = 30
    null: int = 200
    steps: list[int] = field(default_factory=list)
    seed: int = 0

    @classmethod
    def read(cls, path: Path) -> "Config":
        table = {"title": path.stem} | read_toml(path, [each.name for each in fields(cls)])
        for key in ("networks", "methods", "measures"):
            if not isinstance(table.get(key), list) or not table[key]:
                raise SteinGenError(f"{path}: {key} must be a list with at least one item")
        table["methods"] = [Entry.read(path, given) for given in table["methods"]]
        table["networks"] = [str(name) for name in table["networks"]]
        config = cls(**table)  # type: ignore[arg-type]
        for name in ("vertices", "observations", "trials", "samples", "null", "seed"):
            check_integer(f"{path}: {name}", getattr(config, name), least=int(name != "seed"))
        for steps in config.steps if isinstance(config.steps, list) else [[config.steps]]:
            check_integer(f"{path}: each of the list of steps", steps)
        for measure in config.measures:
            if measure not in _MEASURES:
                hint = suggestion(str(measure), _MEASURES)
                raise SteinGenError(f"{path}: unknown measure {measure!r}; {hint}")
        needed = _FIGURES[check_choice(f"{path}: figure", config.figure, _FIGURES)]
        if not set(needed) <= set(config.measures):
            raise SteinGenError(
                f"{path}: the figure {config.figure} needs the measures {', '.join(needed)}"
            )
        if len({entry.label for entry in config.methods}) < len(config.methods):
            raise SteinGenError(
                f"{path}: two methods have the same label; give each its own `label`"
            )
        return config

    def source_of(self, network: str) -> tuple[str, str]:
        """The graph and the statistics: ``ebv:ET`` has its own, and ``ebv`` the config's."""
        graph, _, statistics = network.rpartition(":")
        own = graph and statistics in ("E", "E2S", "ET", "E2ST")
        return (graph, statistics) if own else (network, self.statistics)

    def quick(self) -> "Config":
        def shortened(entry: Entry) -> Entry:
            trains = entry.method in ("cell", "netgan")
            options = entry.options | ({"max_iterations": 2} if trains else {})
            return replace(entry, options=options, keep=entry.keep and 2)

        networks = dict.fromkeys(
            name.replace(graph, "florentine")
            if (graph := self.source_of(name)[0]) in DOWNLOADS
            else name
            for name in self.networks
        )
        return replace(
            self,
            title=f"{self.title} (quick mode)",
            networks=list(networks)[:2],
            methods=[shortened(entry) for entry in self.methods],
            vertices=12,
            trials=1,
            samples=4,
            null=19,
            steps=self.steps[:2],
        )

    def limited(self, limits: dict[str, int]) -> "Config":
        methods = [
            replace(entry, trials=limits.get(entry.method, entry.trials)) for entry in self.methods
        ]
        return replace(self, methods=[entry for entry in methods if entry.trials != 0])
