"""The Bethe approximation to the free energy near a configuration."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._curves.functions import Values
from .._guards import checks, memory
from .._reporting import drawing
from .._reporting.summary import Summarized, within
from ..errors import ConvergenceError
from ..problems import Ising, Polynomial, Problem, Sat
from ..problems.base import Spins, configurations, is_plain
from ..problems.dimod_models import as_problem
from ._messages import Graph
from .sources import Boltzmann


@dataclass(frozen=True, eq=False, repr=False)
class BetheSolution(Summarized):
    """A stable fixed point of belief propagation, from `Bethe.solve`.

    For a batch of configurations, each attribute has a first axis over the batch.

    Attributes
    ----------
    free_energy : float
        F(σ: λ), in units of energy.
    fields : numpy.ndarray, shape (n,)
        Each spin's marginal is proportional to exp(field · σ).
    converged : bool
        Whether the messages settled.
    iterations : int
        The number of iterations made.
    residual : float
        The largest change that a message still asked for.

    See Also
    --------
    Bethe : The method.

    Examples
    --------
    >>> solution = rqa.Bethe(rqa.Ising([0.5, 0], {(0, 1): 1.0}), beta=1).solve()
    >>> solution.magnetizations.round(3)
    array([-0.462,  0.352])
    """

    free_energy: Values
    fields: np.ndarray
    converged: bool | np.ndarray
    iterations: int | np.ndarray
    residual: Values

    @property
    def magnetizations(self) -> np.ndarray:
        """The mean of each spin."""
        return np.tanh(self.fields)

    def plot(self, ax: drawing.Axes | None = None, **style: object) -> drawing.Axes:
        """Draw the magnetisation of each spin, averaged over a batch.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        **style : dict
            Options such as ``label`` and ``color``, which go to ``ax.errorbar``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        rows = self.magnetizations.reshape(-1, self.fields.shape[-1])
        return drawing.each_spin(ax, rows.mean(axis=0), None, style)

    def _summary(self) -> dict[str, object]:
        values, residual = np.ravel(self.free_energy), float(np.max(self.residual, initial=0))
        ends = [values.min(), values.max()] if values.size else []
        shown = dict.fromkeys(within(x, residual * abs(x)) for x in ends)
        return {
            "spins": self.fields.shape[-1],
            "free energy": " to ".join(shown) or None,
            "converged": f"{np.sum(self.converged)} of {values.size}",
            "iterations": np.max(self.iterations, initial=0),
            "residual": f"{residual:.1g}",
        }


class Bethe:
    r"""The free energy near a configuration, by belief propagation.

    .. math::

        F(\sigma: \lambda) = -\frac{1}{\beta} \ln \sum_{\sigma'}
        e^{-\beta E(\sigma') - 4 \lambda d(\sigma, \sigma')}

    It is exact when the factor graph is a tree, and an iteration is linear in its edges. The
    fixed point is a stable one, so in an ordered phase it breaks the problem's symmetry.

    Parameters
    ----------
    problem : Ising, Sat or Polynomial
        The energy E.
    beta : float
        The inverse temperature, in inverse units of energy.
    damping : float, default 0.3
        The fraction of the old message kept at each update.
    tolerance : float, default 1e-12
        The iteration stops when no message changes by more. At most 1e-7 is used, which the test of
        stability needs.
    max_iterations : int, default 2000
        The most iterations of belief propagation.
    strict : bool, default True
        Raise `ConvergenceError` when the messages do not settle. With False, `Bethe.solve` reports
        that in ``converged`` instead; the other methods always raise.

    See Also
    --------
    Boltzmann : Use these weights as a source of feedback.

    References
    ----------
    A. Ramezanpour, *Quantum walk in a reinforced free-energy landscape: Quantum annealing with
    reinforcement*, https://arxiv.org/abs/2202.10908

    Examples
    --------
    >>> bethe = rqa.Bethe(rqa.Ising([0, 0], {(0, 1): 1.0}), beta=1.0)
    >>> print(f"{bethe.free_energy():.6f}")  # −ln(4 cosh 1)
    -1.820075
    """

    def __init__(
        self,
        problem: Problem,
        beta: float,
        *,
        damping: float = 0.3,
        tolerance: float = 1e-12,
        max_iterations: int = 2000,
        strict: bool = True,
    ) -> None:
        self.problem = problem = as_problem("problem", problem)
        self.strict = strict
        self.beta = checks.positive("beta", beta)
        self._source = Boltzmann(
            beta, damping=damping, tolerance=tolerance, max_iterations=max_iterations
        )
        self._tolerance = min(self._source.tolerance, 1e-7)  # well below the perturbation
        self._starts, self._spins, self._signs, *factors = _factors(problem)
        self._is_clause, costs, fields, self._offset = factors
        widths = np.diff(self._starts)
        with np.errstate(over="ignore"):
            self._strengths, self._fields = -self.beta * costs, -self.beta * fields
        coupled = np.bincount(self._spins, np.repeat(abs(self._strengths), widths), problem.n)
        strongest = float((coupled + abs(self._fields)).max(initial=0))
        if not strongest < 1e150:
            raise ValueError(f"beta = {beta:g} times the couplings is too large")
        self._pinning = 10 + strongest / 2  # past this λ, only σ itself has weight
        self._width = int(widths.max(initial=1))

    def solve(self, spins: Spins | None = None, lam: float = 0.0) -> BetheSolution:
        """Find the fixed point near some configurations, or that of the whole problem without any.

        Parameters
        ----------
        spins : array of ±1, or dict, optional
            One configuration, with shape (n,), or a batch, with shape (..., n). The order is that
            of the problem's ``variables``, unless labels say otherwise.
        lam : float, default 0
            The parameter λ ≥ 0 of the window, which has no unit. A larger λ counts only nearer
            configurations.

        Returns
        -------
        BetheSolution
            The free energy, and the field on each spin.

        Raises
        ------
        ConvergenceError
            If the messages do not settle and ``strict`` is true.
        """
        solution = self._solve(spins, lam)
        return self._settled(solution) if self.strict else solution

    def free_energy(self, spins: Spins | None = None, lam: float = 0.0) -> Values:
        """Compute F(σ: λ), or the free energy F(0) of the whole problem without a configuration.

        Parameters
        ----------
        spins : array of ±1, or dict, optional
            One configuration, with shape (n,), or a batch, with shape (..., n). The order is that
            of the problem's ``variables``, unless labels say otherwise.
        lam : float, default 0
            The parameter λ ≥ 0 of the window, which has no unit. A larger λ counts only nearer
            configurations.

        Returns
        -------
        float or numpy.ndarray
            The free energy for each configuration.

        Raises
        ------
        ConvergenceError
            If the messages do not settle.
        """
        return self._settled(self._solve(spins, lam)).free_energy

    def log_window(self, spins: Spins, lam: float) -> Values:
        """Compute the logarithm of the window sum, ln W(σ) = −β [F(σ: λ) − F(0)].

        Parameters
        ----------
        spins : array of ±1, or dict
            One configuration, with shape (n,), or a batch, with shape (..., n). The order is that
            of the problem's ``variables``, unless labels say otherwise.
        lam : float
            The parameter λ ≥ 0 of the window, which has no unit. A larger λ counts only nearer
            configurations.

        Returns
        -------
        float or numpy.ndarray
            ln W for each configuration.

        Raises
        ------
        ConvergenceError
            If the messages do not settle.
        """
        return self._log_windows(self.free_energy(spins, lam), self.free_energy())

    def _solve(
        self, spins: Spins | None, lam: float, messages: np.ndarray | None = None
    ) -> BetheSolution:
        lam, n = checks.real("lam", lam, least=0, infinite=True), self.problem.n
        if spins is None and lam:
            raise ValueError("lam > 0 needs the configuration, spins, that the window surrounds")
        centres = np.ones(n, np.int8) if spins is None else self.problem._spins("spins", spins)
        shape = centres.shape[:-1]
        rows = centres.reshape(math.prod(shape), n)
        report = np.zeros((len(rows), 3))
        if lam > self._pinning or n == 0:
            fields = rows * (2 * lam)
            free_energy = self.problem.energy(rows)
        else:
            fields = self._fields + 2 * lam * rows
            if messages is None:
                messages = self._fresh_messages(len(rows))
            found, report = self._stable_points(fields, messages)
            if spins is None and report[0, 1] <= self._tolerance and abs(messages).max() > 1e-6:
                # An ordered phase has a mirror image, which weak fields may favour.
                other, second = self._stable_points(fields, -messages)
                if second[0, 1] <= self._tolerance and second[0, 0] > report[0, 0] + 1e-9:
                    found, report = other, second
            fields = found
            free_energy = self._offset - (report[:, 0] - 2 * lam * n) / self.beta

        def shaped(values: np.ndarray) -> Any:
            return values.reshape(shape) if shape else values.item()

        return BetheSolution(
            free_energy=shaped(free_energy),
            fields=fields.reshape(centres.shape),
            converged=shaped(report[:, 1] <= self._tolerance),
            iterations=shaped(report[:, 2].astype(int)),
            residual=shaped(report[:, 1]),
        )

    def _stable_points(
        self, fields: np.ndarray, messages: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The total fields, and for each row ln Z, the residual and the iterations.

        A symmetry can hold the messages on an unstable fixed point, so they are perturbed
        and must settle again.
        """
        source, clauses = self._source, self._is_clause
        work = (np.empty(size) for size in (self.problem.n, self._width, self._width))
        graph = Graph(self._starts, self._spins, self._signs, self._strengths, clauses, *work)
        first, report = np.zeros((2, len(fields), 3))
        limit, totals = source.max_iterations, fields.copy()
        graph.solve(totals, messages, source.damping, self._tolerance, limit, first)
        if (first[:, 1] > self._tolerance).all():
            return totals, first
        perturbation = max(1e5 * self._tolerance, 1e-8)
        sizes = 1 + abs(totals[:, self._spins]) if len(self._spins) else 0
        random = np.random.default_rng(0).standard_normal(messages.shape[1])
        messages += perturbation * sizes * random
        totals[:] = fields
        graph.solve(totals, messages, source.damping, self._tolerance, limit, report)
        report[:, 2] += first[:, 2]
        return totals, report

    def _log_windows(self, free_energies: Values, overall: Any) -> np.ndarray:
        logs = -self.beta * (free_energies - overall)
        if np.max(logs, initial=0) > 1e-6 + 1e-12 * self.beta * abs(overall):
            raise ConvergenceError(
                "belief propagation has several stable fixed points here, and those that it found "
                f"give a probability W above 1 (ln W = {np.max(logs):.3g}). Lower beta."
            )
        return logs

    def _fresh_messages(self, count: int) -> np.ndarray:
        size = 8 * count * (4 * len(self._spins) + 4 * self.problem.n)
        memory.require(size, f"Belief propagation for {count} configurations")
        return np.zeros((count, max(len(self._spins), 1)))

    def _settled(self, solution: BetheSolution) -> BetheSolution:
        if not np.all(solution.converged):
            raise ConvergenceError(
                f"belief propagation did not converge in {self._source.max_iterations} iterations "
                f"(residual {np.max(solution.residual):.2g}). Raise damping or max_iterations, or "
                "lower beta: on a frustrated graph at low temperature it may have no fixed point."
            )
        return solution


def _factors(problem: Problem) -> tuple[Any, ...]:
    """Edge starts, spins and signs; each factor's kind and coefficient; fields and the offset."""
    fields = np.zeros(getattr(problem, "n", 0))
    if is_plain(problem, Ising):
        pairs = problem.J.tocoo()
        spins = np.stack([pairs.row, pairs.col], axis=1).ravel()
        starts, signs = 2 * np.arange(pairs.nnz + 1), np.ones(len(spins))
        costs, fields = pairs.data, problem.h
    elif isinstance(problem, Polynomial | Sat) and not problem._has_own_energy:
        members = problem._members
        starts, spins, signs = members.indptr, members.indices, members.data
        costs = problem._coefficients.copy()
    else:
        raise ValueError(
            f"belief propagation needs an Ising, Sat or Polynomial problem, got {problem!r}"
        )
    is_clause, offset = np.zeros(len(costs), bool), problem.offset
    if isinstance(problem, Sat):
        is_clause, offset = ~problem._is_xor, offset + costs[problem._is_xor].sum() / 2
        costs[problem._is_xor] = problem._xor_products()
    indices = starts.astype(np.int64), spins.astype(np.int64)
    return *indices, signs.astype(float), is_clause.view(np.uint8), costs, fields, offset


def bethe_for(problem: Problem, source: Boltzmann) -> Bethe:
    return Bethe(problem, **vars(source))


class AllWindows:
    """ln W of every configuration."""

    def __init__(self, problem: Problem, source: Boltzmann) -> None:
        self._bethe = bethe_for(problem, source)
        self._messages = self._bethe._fresh_messages(1 << problem.n)
        self._configurations = configurations(problem.n)
        self._free_energy = self._bethe.free_energy()

    def log_window(self, lam: float) -> np.ndarray:
        bethe = self._bethe
        # Where there are several fixed points, a warm start would make H depend on its history.
        self._messages[:] = 0
        solution = bethe._settled(bethe._solve(self._configurations, lam, self._messages))
        return bethe._log_windows(solution.free_energy, self._free_energy)
