"""H(t, state) as a QobjEvo."""

from __future__ import annotations

from contextvars import ContextVar
from typing import Any

import numpy as np
import qutip
from qutip.core.dimensions import Dimensions
from scipy import sparse

from .._guards import checks, memory
from ..anneal import Anneal
from ..reinforcement.description import IDEAL
from ..spaces import Space, dimension
from ..spaces.space import advice
from .generator import STIFFNESS_LIMIT, Generator
from .operator import SpinOperator
from .timeline import PulseWatch

_KEY = "qutip_rqa_state"
# While the observables of an ensemble are taken, the distribution that its trajectories share.
SHARED: ContextVar[np.ndarray | None] = ContextVar("shared", default=None)
_RawFeedback: Any = type(qutip.SESolver.StateFeedback(raw_data=True))


class _Snapshot:
    __slots__ = ("state", "t")

    def __init__(self, t: float, state: Any) -> None:
        self.t = t
        self.state = state


class _TimedFeedback(_RawFeedback):
    """Stamps the state with its time. A QobjEvo keeps the last one, which must not be reused."""

    def __call__(self, t: float, state: Any) -> _Snapshot:
        return _Snapshot(t, state)


class _Callback:
    def __init__(self, generator: Generator, ensemble: bool, watch: PulseWatch | None) -> None:
        self.generator = generator
        self.ensemble = ensemble
        self.dims = Dimensions([generator.space.dims] * 2)
        identity = SpinOperator(generator.space.size)
        self._blank = vars(qutip.Qobj(identity, dims=self.dims, copy=False, isherm=True))
        self._start: np.ndarray | None = None
        self.watch = watch

    def _identity(self) -> list[Any]:
        return self.generator._identity()

    def without_state(self, t: float) -> qutip.Qobj:
        return self.with_state(t, None)

    def with_state(self, t: float, qutip_rqa_state: Any) -> qutip.Qobj:
        generator = self.generator
        if generator.defers_errors and generator.failure is not None:
            return self._nothing()
        try:
            if self.watch is not None:
                self.watch(t)
            state = self._current(t, qutip_rqa_state) if generator.needs_state else None
            if state is None and generator.needs_state:
                # QuTiP calls H(0) to learn the shape, before there is any state.
                driver, problem = generator.space.anneal.schedule(0.0)
                diagonal = self._initial_diagonal(driver, problem)
            else:
                driver, diagonal = generator.coefficients(t, state)
        except BaseException as error:
            if not generator.defers_errors:
                raise
            generator.failure = error
            return self._nothing()
        flip = -driver if generator.space.driver is None else 0.0
        return self._as_qobj(flip, diagonal)

    def _as_qobj(self, flip: float, diagonal: np.ndarray) -> qutip.Qobj:
        """A copy of the blank with other data, which skips the constructor's checks of dims."""
        qobj = object.__new__(qutip.Qobj)
        qobj.__dict__ = {**self._blank, "_data": SpinOperator(len(diagonal), flip, diagonal)}
        return qobj

    def _nothing(self) -> qutip.Qobj:
        """H = 0, which lets the integrator run to its end at once."""
        return self._as_qobj(0.0, np.zeros(self.generator.space.size))

    def _initial_diagonal(self, driver: float, problem: float) -> np.ndarray:
        generator, space = self.generator, self.generator.space
        if generator.measured or driver == 0:
            return problem * generator.energies
        if self._start is None:
            try:
                start = space.driver_ground_state()
            except ValueError:  # degenerate, so the user brings a state
                self._start = problem * generator.energies
            else:
                self._start = generator.coefficients(0.0, start)[1]
        return self._start

    def _current(self, t: float, snapshot: Any) -> np.ndarray | None:
        """The state at time t as an array: kets, or the diagonal of a density matrix."""
        if snapshot is not None and not isinstance(snapshot, _Snapshot):
            raise TypeError(f"args[{_KEY!r}] is reserved for the feedback of the state")
        if snapshot is None or snapshot.t != t:
            if t == 0:
                return None
            raise ValueError(
                f"a reinforced Hamiltonian depends on the state, and none was given at t = {t:g}. "
                "Use it in sesolve or mesolve, or through H.expect(t, state) or "
                "H.matmul(t, state); H(t) and solvers that call it cannot supply the state."
            )
        size, state = self.generator.space.size, snapshot.state
        if (shared := SHARED.get()) is not None and len(shared) == size:
            return shared.copy()
        rows, columns = state.shape
        kets = rows == size and (columns == 1 or self.ensemble)
        # HEOM passes a stack of matrices, of which the first is ρ.
        if not (kets or (columns == 1 and rows % size**2 == 0) or rows == columns == size):
            raise ValueError(_misuse(f"a state of shape {state.shape}"))
        array = state.as_ndarray() if type(state) is qutip.data.Dense else state.to_array()
        if kets:
            return array.ravel("F")
        matrix = array.ravel(order="K")[: size**2].reshape(size, size)
        diagonal = matrix.diagonal()
        trace = diagonal.sum()
        if not np.isfinite(trace):
            raise self.generator.lost_state(t)
        # Rounding leaves the trial states of a rejected step this far from exact.
        slack = 1e-5 * max(1.0, abs(matrix[0]).max(), abs(diagonal).max())
        flaw = max(abs(trace - 1), abs(matrix[0] - matrix[:, 0].conj()).max())
        # From a stationary state QuTiP probes a first step far past the end, magnifying rounding.
        if flaw > slack and flaw > 1e-13 * abs(t) * self.generator.plain_norm(1.0, 1.0):
            if self.generator._strain:
                raise self.generator.stiffness(t)
            raise ValueError(_misuse(f"a matrix that is no density matrix (trace {trace:.6g})"))
        return np.maximum(diagonal.real, 0.0)


def _misuse(found: str) -> str:
    return (
        "a reinforced Hamiltonian needs a ket or a density matrix of its own size, but got "
        f"{found}. The evolution is nonlinear, so it has no propagator and no correlation "
        "functions; evolve a density matrix with mesolve, not sesolve."
    )


def as_qobjevo(
    generator: Generator, *, ensemble: bool = False, watch: PulseWatch | None = None
) -> qutip.QobjEvo:
    """With ``ensemble``, the state holds one ket a column and p is their mean."""
    callback, space = _Callback(generator, ensemble, watch), generator.space
    terms: list[Any] = [callback.with_state if generator.needs_state else callback.without_state]
    if space.driver is not None:
        driver = qutip.Qobj(sparse.csr_matrix(space.driver), dims=callback.dims, isherm=True)
        terms.append([driver, generator.driver_weight])
    args = {_KEY: _TimedFeedback(open=False)} if generator.needs_state else {}
    return qutip.QobjEvo(terms, args=args, function_style="pythonic")


def require_ket_memory(anneal: Anneal, copies: int) -> None:
    size = dimension(anneal)
    window = 48 * size * size if anneal.sector == "symmetric" and anneal.reinforcement else 0
    task = f"A state vector of {anneal.problem.n} spins, with its work arrays,"
    memory.require(16 * copies * size + window, task, advice(anneal))


def hamiltonian(
    anneal: Anneal, duration: float, *, stiffness_limit: float = STIFFNESS_LIMIT
) -> qutip.QobjEvo:
    """H(t) = A H0 + B Hp + r diag(S) at s = t / duration, with the state fed back into S.

    One object serves `qutip.sesolve` and `qutip.mesolve`. Add your own terms as ``H + other``;
    the list form ``[H, other]`` does not work. Past ``duration`` it keeps its parameters at
    s = 1. When it depends on the state, ``H(t)`` raises except at t = 0, where it assumes
    `initial_state`; use ``H.expect(t, state)`` or ``H.matmul(t, state)``.

    Parameters
    ----------
    anneal : Anneal
    duration : float
    stiffness_limit : float
        `StiffnessError` stops a run in which max |r S| × duration, roughly the number of steps
        needed, stays above this while r S is over 100 times the rest of H.

    Examples
    --------
    >>> anneal = rqa.Anneal(rqa.Search(0.1), reinforcement=rqa.Reinforcement(r=-1, q=0.01))
    >>> result = qutip.sesolve(rqa.hamiltonian(anneal, 2), rqa.initial_state(anneal), [0, 2])
    >>> print(f"{abs(result.final_state[0, 0]) ** 2:.4f}")
    0.2528
    """
    require_ket_memory(anneal, 20)
    duration = checks.positive("duration", duration)
    generator = Generator(Space(anneal), duration, "hamiltonian", IDEAL, stiffness_limit)
    pulses = anneal._pulses()
    return as_qobjevo(generator, watch=PulseWatch(pulses, duration) if pulses else None)


def initial_state(anneal: Anneal) -> qutip.Qobj:
    """The ground state of A(0) H0: every spin along +x, or along −x if A(0) < 0.

    Examples
    --------
    >>> rqa.initial_state(rqa.Anneal(rqa.PSpin(2, 2))).full().real.ravel()
    array([0.5, 0.5, 0.5, 0.5])
    """
    size = dimension(anneal)
    memory.require(20 * size, f"A state vector of {anneal.problem.n} spins", advice(anneal))
    space = Space(anneal)
    return space.ket(space.driver_ground_state())
