"""Monte Carlo tests with the Stein statistics."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor

from steingen_torch.engines.stream import chain_keys, resolve_seed
from steingen_torch.errors import SteinGenError, check_flag, check_integer, check_number, warn
from steingen_torch.evaluation.nulls import tails
from steingen_torch.evaluation.stein.statistic import Design, stein_statistics
from steingen_torch.generators.core.glauber import GlauberGenerator
from steingen_torch.generators.core.model import Model, model_of
from steingen_torch.generators.steingen import SteinGen
from steingen_torch.graphs.devices import ignores_default_device
from steingen_torch.graphs.graph import stack
from steingen_torch.graphs.listed_statistics import StatisticsLike
from steingen_torch.io.inputs import as_edge_lists

__all__ = ["Null", "SteinTest", "agrasst_test", "draw_null", "gkss_test"]

_OBSERVED_TESTED = 15
_ZERO = 1e-24  # a smaller statistic is only rounding


@dataclass(frozen=True, eq=False)
class Null:
    """The statistics of graphs drawn from the model. Pass it as ``null=`` to use it again."""

    statistics: Tensor
    problem: str | None  # what is wrong with the null graphs, if anything
    _design: Design = field(repr=False)
    _model: str = field(repr=False)

    @property
    def design(self) -> Design:
        return self._design

    def check_serves(self, model: Model, design: Design) -> None:
        if self._design != design:
            raise SteinGenError(
                f"this null was made for another statistic ({self._design}, not {design})"
            )
        if self._model != _identity(model):
            raise SteinGenError("this null was drawn from another model")


@dataclass(frozen=True, eq=False)
class SteinTest:
    """What :func:`gkss_test` and :func:`agrasst_test` return.

    Attributes:
        statistic, p_value, reject: For each graph: its squared statistic, and the decision.
        rejection_rate: The share of graphs rejected. It means nothing where there is a ``problem``.
        null: Pass it as ``null=`` to test more graphs without drawing it again.
    """

    statistic: Tensor
    p_value: Tensor
    reject: Tensor
    alpha: float
    two_sided: bool
    null: Null
    observed_rejected: bool = False  # whether the test rejects the graph that its model came from

    @property
    def problem(self) -> str | None:
        """Why the decisions say nothing about the graphs, or ``None`` if the test is sound."""
        if self.null.problem is None and self.observed_rejected:
            return "it rejects the observed graph itself, so its model does not fit that graph"
        return self.null.problem

    @property
    def rejection_rate(self) -> float:
        return float(self.reject.double().mean())

    @property
    def num_pairs(self) -> int | None:
        """How many pairs were resampled; ``None`` if the statistic is exact."""
        return self.null.design.num_pairs

    def to_dict(self) -> dict[str, Any]:
        return {
            "rejection_rate": self.rejection_rate,
            "alpha": self.alpha,
            "two_sided": self.two_sided,
            "kernel": self.null.design.kernel,
            "resampled_pairs": self.num_pairs,
            "null_graphs": len(self.null.statistics),
            "null_problem": self.null.problem,
            "reliable": self.problem is None,
            "problem": self.problem,
            "statistic": self.statistic.tolist(),
            "p_value": self.p_value.tolist(),
            "reject": self.reject.tolist(),
        }

    def __repr__(self) -> str:
        if self.problem:
            return f"no rejection rate, as the test is unsound here: {self.problem}"
        return (
            f"{int(self.reject.sum()):,} of {len(self.reject):,} graphs rejected "
            f"({self.rejection_rate:.1%}) at level {self.alpha:g}; "
            f"{'two' if self.two_sided else 'one'}-sided, {self.null.design}, "
            f"{len(self.null.statistics):,} null graphs"
        )


def _identity(model: Model) -> str:
    tensors = [*model.state.values(), *(graph.pairs for graph in model.observed)]
    digest = hashlib.sha256(repr((model.num_nodes, model.parameters)).encode())
    for tensor in tensors:
        digest.update(tensor.numpy().tobytes())
    return digest.hexdigest()


def draw_null(
    generator: GlauberGenerator,
    count: int,
    seed: int,
    device: torch.device,
    kernel: str = "wl",
    levels: int = 3,
    pairs: int | str = "auto",
) -> Null:
    model, design = model_of(generator), Design.choose(generator.num_nodes, kernel, levels, pairs)
    # With the user's own seed, the null graphs could be the very samples under test.
    own_seed = int(chain_keys(seed, torch.tensor(-2))) % 2**63
    statistics, edge_counts, done = [], [], 0
    for batch in model.batches(torch.arange(count), model.plan(own_seed, device=device)):
        statistics.append(stein_statistics(batch, model, design, own_seed, done))
        edge_counts.append(batch.edge_counts)
        done += len(batch)
    finding = model.diagnose(torch.cat(edge_counts))
    problem = f"the null graphs have {finding}" if finding else None
    if isinstance(generator, SteinGen) and generator.frozen:
        problem = "the null chain is frozen, so every null graph is a copy of the observed one"
    return Null(torch.cat(statistics).cpu(), problem, design, _identity(model))


def _p_values(statistics: Tensor, null: Tensor, two_sided: bool) -> Tensor:
    values, others = (each.cpu().clamp(min=_ZERO).numpy() for each in (statistics, null))
    found = tails.p_values(values, "two-sided" if two_sided else "greater", others)
    return torch.from_numpy(found).to(statistics.device)


@ignores_default_device
def gkss_test(
    graphs: Any,
    model: GlauberGenerator,
    alpha: float = 0.05,
    *,
    kernel: str = "wl",
    levels: int = 3,
    pairs: int | str = "auto",
    two_sided: bool = False,
    null: int | Null = 200,
    seed: int | None = None,
) -> SteinTest:
    """Test each graph against ``model``. The result has ``statistic``, ``p_value`` and ``reject``.

    Args:
        graphs, model, kernel, levels, pairs: As for :func:`gkss`.
        alpha: The level. (default: 0.05)
        two_sided: Also reject small statistics. The paper's one-sided test with ``"wl"`` cannot
            see graphs that are too sparse. (default: ``False``)
        null: How many graphs to draw from the model, or the ``null`` of an earlier result with
            the same model and kernel. (default: 200)
        seed: For the null graphs and for resampled pairs. (default: ``None``)

    Example:
        >>> too_dense = sg.ERGM(20, edges=1).sample(5, seed=0)
        >>> sg.gkss_test(too_dense, sg.ERGM(20, edges=-1.5), seed=0).rejection_rate
        1.0
    """
    judge = model_of(model)
    two_sided = bool(two_sided) if two_sided in (0, 1, None) else check_flag("two_sided", two_sided)
    batch = judge.check_size(as_edge_lists(graphs, next(iter(judge.observed), None)))
    alpha, seed = check_number("alpha", alpha, 1e-12, 1 - 1e-12), resolve_seed(seed)
    design = Design.choose(batch.num_nodes, kernel, levels, pairs)
    if not isinstance(null, Null):
        count = check_integer("null", null, least=1)
        null = draw_null(model, count, seed, batch.device, kernel, levels, pairs)
    null.check_serves(judge, design)
    if not null.problem and (1 + two_sided) / (1 + len(null.statistics)) > alpha:
        warn(
            f"with {len(null.statistics)} null graphs no p-value can reach {alpha:g}; raise `null`"
        )
    statistics = stein_statistics(batch, judge, design, seed)
    p_values = _p_values(statistics, null.statistics, two_sided)
    rejected = False
    if judge.observed:
        observed = stack(judge.observed[:_OBSERVED_TESTED]).to(batch.device)
        own = stein_statistics(observed, judge, design, seed, len(batch))
        rejected = bool(_p_values(own, null.statistics, two_sided).median() <= alpha)
    result = SteinTest(statistics, p_values, p_values <= alpha, alpha, two_sided, null, rejected)
    if result.problem:
        warn(
            f"this test is unsound, whatever the graphs under test are like: {result.problem}; "
            "judge samples with evaluate, or one graph with conditional_test"
        )
    return result


@ignores_default_device
def agrasst_test(
    graphs: Any,
    observed: Any,
    statistics: StatisticsLike = "E2ST",
    alpha: float = 0.05,
    **options: Any,
) -> SteinTest:
    """:func:`gkss_test`, whose options it takes, against SteinGen_nr estimated on ``observed``.

    To judge any generator, turn it round: ``agrasst_test(observed_graph, its_samples)``.
    """
    model = SteinGen(observed, statistics, reestimate_every=None)
    return gkss_test(graphs, model, alpha, **options)
