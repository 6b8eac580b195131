"""Estimate an ERGM's coefficients: MPLE, contrastive divergence and MCMC maximum likelihood."""

import numpy as np
import torch
from torch import Tensor

from steingen_torch.engines.dispatch import resolve_device, run_chains
from steingen_torch.engines.rules import Chains, FixedTable
from steingen_torch.engines.stream import chain_keys
from steingen_torch.errors import SteinGenError, warn
from steingen_torch.generators.core.glauber import default_steps
from steingen_torch.generators.core.sampler import progress_bar
from steingen_torch.graphs.edge_lists import EdgeLists, num_pairs
from steingen_torch.graphs.keys import Statistics, count_keys
from steingen_torch.graphs.measures.census import census

__all__ = ["fit", "standard_errors"]

_ROUNDS = 30
_CD_SWEEPS = 0.25
_STEPS_PER_ROUND = 2e8  # fewer chains run on large graphs, down to 32
_RIDGE_IF_SEPARATED = 0.01


def fit(graphs: EdgeLists, statistics: Statistics, method: str, seed: int) -> Tensor:
    """float64 [3]: the coefficients of edges, two-stars and triangles."""
    if graphs.num_nodes < 2:
        raise SteinGenError("an ERGM needs at least 2 vertices to be fitted")
    used, coefficients = _used(statistics), np.zeros(3)
    coefficients[used] = _mple(graphs, statistics)
    if method != "mple":
        coefficients = _match_moments(graphs, used, coefficients, method, seed)
    return torch.from_numpy(coefficients)


def standard_errors(
    graphs: EdgeLists, statistics: Statistics, beta: np.ndarray, simulated: EdgeLists | None
) -> np.ndarray:
    """[3], from the covariance of ``simulated`` graphs, or else the pseudo-likelihood's curvature.

    They are NaN for a statistic that is left out, and infinite if the fit is not unique.
    """
    from scipy.special import expit

    used, errors = _used(statistics), np.full(3, np.nan)
    if simulated is None:
        keys, pairs, _ = _regression(graphs, statistics)
        q = expit(keys @ beta[used])
        information = (keys.T * (pairs * q * (1 - q))) @ keys
    else:
        information = len(graphs) * np.atleast_2d(np.cov(census(simulated).counts()[:, used].T))
    is_unique = np.linalg.matrix_rank(information) == used.sum()
    errors[used] = np.sqrt(np.linalg.inv(information).diagonal()) if is_unique else np.inf
    return errors


def _used(statistics: Statistics) -> np.ndarray:
    return np.array([True, statistics.two_stars, statistics.triangles])


def _regression(graphs: EdgeLists, statistics: Statistics) -> tuple[np.ndarray, ...]:
    """Each key, with its pairs and its edges."""
    table = count_keys(graphs, statistics, None)
    keys = np.stack([np.ones(len(table.codes)), table.stars.numpy(), table.common.numpy()], 1)
    return keys[:, _used(statistics)], table.pairs.numpy(), table.edges.numpy()


def _mple(graphs: EdgeLists, statistics: Statistics) -> np.ndarray:
    """Logistic regression of x on the keys, for which the table is sufficient."""
    from scipy.special import expit

    keys, pairs, edges = _regression(graphs, statistics)
    ridge = 0.0
    if _separated(keys, pairs, edges):
        ridge = _RIDGE_IF_SEPARATED
        warn(
            "the MPLE does not exist: the statistics separate the edges from the other pairs. "
            "A small ridge keeps the coefficients finite; try fewer statistics"
        )
    elif np.linalg.matrix_rank(keys) < keys.shape[1]:
        warn("the MPLE is not unique: a statistic is constant or repeats another in this graph")

    def loss(beta: np.ndarray) -> float:
        return pairs @ np.logaddexp(0, keys @ beta) - edges @ keys @ beta + ridge * beta @ beta / 2

    beta = np.zeros(keys.shape[1])
    for _ in range(200):
        q = expit(keys @ beta)
        curvature = (keys.T * (pairs * q * (1 - q))) @ keys + ridge * np.eye(len(beta))
        gradient = keys.T @ (edges - pairs * q) - ridge * beta
        step = np.linalg.lstsq(curvature, gradient, rcond=None)[0]
        while loss(beta + step) > loss(beta):
            step /= 2
        beta += step
        if np.abs(step).max() < 1e-10:
            break
    return beta


def _separated(keys: np.ndarray, pairs: np.ndarray, edges: np.ndarray) -> bool:
    """Whether some direction raises the pseudo-likelihood for ever: a linear programme."""
    from scipy.optimize import linprog

    signed = np.concatenate([keys[edges > 0], -keys[edges < pairs]])
    result = linprog(-signed.sum(0), A_ub=-signed, b_ub=np.zeros(len(signed)), bounds=(-1, 1))
    return bool(result.success and -result.fun > 1e-7)


def _match_moments(
    graphs: EdgeLists, used: np.ndarray, beta: np.ndarray, method: str, seed: int
) -> np.ndarray:
    """Move the coefficients until chains from the observed graphs keep the observed statistics."""
    n, device = graphs.num_nodes, resolve_device(None)
    steps = 2 * default_steps(n) if method == "mle" else max(round(_CD_SWEEPS * num_pairs(n)), 1)
    count = -(-int(np.clip(_STEPS_PER_ROUND / steps, 32, 1024)) // len(graphs)) * len(graphs)
    observed = census(graphs).counts()[:, used]
    start_of = torch.arange(count) % len(graphs)

    def simulate(beta: np.ndarray, number: int) -> np.ndarray:
        """Each chain's statistics, less the observed ones."""
        keys = chain_keys(seed, number * count + torch.arange(count))
        chains = Chains(graphs, start_of, keys, torch.full((len(graphs), 1), steps))
        samples = run_chains(FixedTable.from_ergm(*beta), chains, device)
        target = observed.mean(0) if method == "mle" else observed[start_of]
        return census(samples).counts()[:, used] - target

    best, best_distance, best_gaps = beta, np.inf, np.zeros((1, 1))
    with progress_bar(_ROUNDS, f"fitting the {method.upper()}", True, delay=5) as progress:
        for number in range(_ROUNDS):
            gaps = simulate(beta, number)
            distance = _distance(gaps)
            progress(1)
            if number == 0 and distance > 3:  # a degenerate MPLE is no place to start from
                density = (observed[:, 0].mean() + 0.5) / (num_pairs(n) + 1)
                best, best_distance, best_gaps = beta, distance, gaps
                beta = np.array([np.log(density / (1 - density)), 0, 0])
                continue
            if distance > max(2 * best_distance, 1):  # the last step overshot
                beta = (beta + best) / 2
                continue
            best, best_distance, best_gaps = beta, distance, gaps
            beta = beta.copy()
            beta[used] = np.clip(beta[used] + _newton_step(gaps), -100, 100)
            if distance < 2.5 / np.sqrt(count):
                best = beta
                break
    _warn_of_failure(method, best_distance, count, best_gaps[:, 0], observed[:, 0].mean())
    return best


def _covariance(gaps: np.ndarray) -> np.ndarray:
    return np.atleast_2d(np.cov(gaps.T)) + 1e-3 * np.eye(gaps.shape[1])


def _distance(gaps: np.ndarray) -> float:
    """From the simulated mean to the observed statistics, in standard deviations."""
    mean = gaps.mean(0)
    return float(np.sqrt(max(mean @ np.linalg.pinv(_covariance(gaps)) @ mean, 0)))


def _newton_step(gaps: np.ndarray) -> np.ndarray:
    """At most one standard deviation long, which is as far as the simulation can be trusted."""
    return -np.linalg.pinv(_covariance(gaps)) @ gaps.mean(0) / max(_distance(gaps), 1)


def _warn_of_failure(
    method: str, distance: float, count: int, edge_gaps: np.ndarray, edges: float
) -> None:
    advice = "try fewer statistics, or ConservedSteinGen"
    if distance > 5 / np.sqrt(count):
        warn(
            f"the {method.upper()} fit did not converge in {_ROUNDS} rounds: "
            f"its mean statistics lie {distance:.2g} standard deviations from the observed ones, "
            f"and the model may be degenerate; {advice}"
        )
    elif np.abs(edge_gaps).max() > 2 * edges + 10 * np.sqrt(edges):
        warn(f"the {method.upper()} fit is degenerate: some of its chains explode; {advice}")
