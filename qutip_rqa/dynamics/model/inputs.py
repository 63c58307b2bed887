"""Checking what the real-time solvers are given."""

import functools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import qutip
from numpy.typing import ArrayLike
from qutip.core.coefficient import const
from scipy import sparse

from ..._guards import checks, operators
from ..._operators import PauliMean
from ...pauli import PauliSum
from ...problems.base import Spins
from ...spaces import Space, start

TimeDependent: TypeAlias = qutip.Qobj | qutip.QobjEvo
# One operator or a list, each in any form that qutip.QobjEvo takes.
Operators: TypeAlias = TimeDependent | Sequence[object] | None
Observable: TypeAlias = TimeDependent | Callable[[float, qutip.Qobj], object]
_Given: TypeAlias = Observable | PauliSum
Observables: TypeAlias = _Given | Sequence[_Given] | Mapping[Hashable, _Given] | None
InitialState: TypeAlias = qutip.Qobj | Sequence[qutip.Qobj] | Spins | str | None

_TERMS = qutip.Qobj | list


def checked_duration(duration: object) -> float:
    if np.iterable(duration) and not isinstance(duration, str):
        raise TypeError(
            "duration must be one number, unlike QuTiP's tlist; pass the times to record as "
            "times= to evolve and trajectories, or as tlist to QuTiP's own solvers"
        )
    return checks.positive("duration", duration)


def checked_times(times: ArrayLike | None, duration: float) -> np.ndarray:
    if times is None:
        return np.linspace(0, duration, 101)
    array = checks.real_array("times", times, 1)
    if not len(array) or (np.diff(array) <= 0).any():
        raise ValueError(f"times must rise strictly, got {checks.brief(array.tolist())}")
    if array[0] < 0 or array[-1] > duration * (1 + 1e-12):
        raise ValueError(
            f"times must lie between 0 and the duration {duration:g}, "
            f"got {array[0]:g} to {array[-1]:g}"
        )
    return np.minimum(array, duration)


def as_list(given: object) -> list[object]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def has_arrays(c_ops: Operators) -> bool:
    """Whether a coefficient is an array, which then belongs to the recorded times."""
    return any(
        isinstance(x, np.ndarray) or (isinstance(x, list | tuple) and has_arrays(x))
        for x in as_list(c_ops)
    )


def _check_operator(name: str, operator: TimeDependent, dims: list[int]) -> None:
    wanted = [dims] * 2
    if operator.dims not in (wanted, [wanted] * 2):
        raise ValueError(f"{name} must have dims {wanted}, got {operator.dims}")


def checked_c_ops(
    c_ops: Operators, dims: list[int], times: np.ndarray, name: str = "c_ops"
) -> list[TimeDependent]:
    found = []
    for index, given in enumerate(as_list(c_ops)):
        label = f"{name}[{index}]"
        if isinstance(given, PauliSum):
            given._check_sites(label, dims)
            given = given.to_qobj(len(dims))
        try:
            operator = given if isinstance(given, qutip.Qobj) else evolving(given, times)
        except (TypeError, ValueError) as error:
            raise TypeError(f"{label} is not an operator that QuTiP accepts: {error}") from error
        _check_operator(label, operator, dims)
        # A dense one would make a dense superoperator.
        if isinstance(operator, qutip.QobjEvo):
            operator = operator.to("csr")
        elif not _is_one_diagonal(operator):
            matrix = sparse.csr_matrix(operators.as_sparse(operator), dtype=complex)
            operator = qutip.Qobj(matrix, dims=operator.dims, superrep=operator.superrep)
        if not np.isfinite(matrix_at(operator, 0.0).data).all():
            raise ValueError(f"{label} must be finite, but it holds NaN or infinity")
        found.append(operator)
    return found


def evolving(given: object, times: ArrayLike | None = None, args: object = None) -> qutip.QobjEvo:
    """QuTiP takes tiny entries for zero, so the size of such an operator joins its coefficient."""

    def rescaled(part: object) -> object:
        if isinstance(part, qutip.Qobj):
            part = [part, const(1.0)] if _tiny_size(part) else part
        if not isinstance(part, list) or not part:
            return part
        operator, *rest = part
        if len(rest) != 1 or not isinstance(operator, qutip.Qobj) or isinstance(rest[0], _TERMS):
            return list(map(rescaled, part))
        if size := _tiny_size(operator):
            size = max(size, 1e-300)  # the reciprocal of a subnormal number overflows
            coefficient = qutip.coefficient(rest[0], tlist=times, args=args or {})
            return [operator / size, const(size) * coefficient]
        return part

    return qutip.QobjEvo(rescaled(given), args=args, tlist=times)


def _tiny_size(operator: qutip.Qobj) -> float:
    """Its largest entry if its rates could pass for zero, and 0 otherwise."""
    size = float(abs(operators.as_sparse(operator).data).max(initial=0.0))
    return size if size < (1e-8 if operator.issuper else 1e-4) else 0.0


def for_qutip(c_ops: list[TimeDependent]) -> list[TimeDependent]:
    """The same operators, in a form whose products QuTiP does not round to zero."""
    return [evolving(c) if isinstance(c, qutip.Qobj) and _tiny_size(c) else c for c in c_ops]


def _is_one_diagonal(operator: TimeDependent) -> bool:
    stored = getattr(operator, "data", None)
    return isinstance(stored, qutip.data.Dia) and stored.as_scipy().offsets.tolist() == [0]


def matrix_at(operator: TimeDependent, t: float) -> sparse.csr_matrix:
    return (operator if isinstance(operator, qutip.Qobj) else operator(t)).to("csr").data.as_scipy()


def largest_rate(operator: TimeDependent, times: list[float]) -> float:
    """Of one collapse operator, judged by its largest entry."""
    times = times[:1] if isinstance(operator, qutip.Qobj) else times
    largest = max(float(abs(matrix_at(operator, t).data).max(initial=0.0)) for t in times)
    return largest if operator.issuper else min(largest, 1e100) ** 2


def superoperator_bytes(c_ops: list[TimeDependent]) -> int:
    return 40 * sum(matrix_at(c, 0.0).nnz ** (1 if c.issuper else 2) for c in c_ops)


def checked_observable(name: str, given: object, dims: list[int]) -> Observable:
    if isinstance(given, PauliSum):
        given._check_sites(name, dims)
        return PauliMean(given, len(dims))
    if isinstance(given, qutip.Qobj | qutip.QobjEvo):
        _check_operator(name, given, dims)
    elif not callable(given):
        raise TypeError(
            f"{name} must be a Qobj, a QobjEvo, a PauliSum or a function of (t, state), "
            f"got {type(given).__name__}"
        )
    return given


def checked_e_ops(e_ops: Observables, dims: list[int]) -> dict[Hashable, Observable]:
    pairs = e_ops.items() if isinstance(e_ops, Mapping) else enumerate(as_list(e_ops))
    return {key: checked_observable(f"e_ops[{key!r}]", x, dims) for key, x in pairs}


def expectation(operator: Observable, t: float, state: qutip.Qobj) -> Any:
    if isinstance(operator, qutip.Qobj):
        return qutip.expect(operator, state)
    return operator.expect(t, state) if isinstance(operator, qutip.QobjEvo) else operator(t, state)


def checked_state(state: InitialState, space: Space) -> qutip.Qobj:
    if state is None or isinstance(state, str):
        name = "driver" if state is None else state
        checks.choice("initial_state, as a name,", name, ("driver", "ground"))
        if state == "ground":
            return space.ket(start.ground_state(space))
        return space.ket(space.start(is_chosen=state is not None))
    if (kets := listed_kets(state, space.dims)) is not None:
        return space.ket(functools.reduce(np.kron, kets))
    if not isinstance(state, qutip.Qobj):
        amplitudes = np.zeros(space.size, complex)
        amplitudes[space.configuration(state)] = 1
        return space.ket(amplitudes)
    has_own_dims = isinstance(space.anneal.problem, qutip.Qobj) and len(state.dims[0]) > 1
    if has_own_dims and state.dims[0] != space.dims:
        raise ValueError(
            f"initial_state must have the problem's dims {space.dims}, got {state.dims[0]}; "
            "list its factors in that order"
        )
    return checked_quantum_state(state, space.dims)


def listed_kets(state: object, dims: Sequence[int]) -> list[np.ndarray] | None:
    """The normalised ket of each site, if the state is a list of these."""
    if not (isinstance(state, list | tuple) and any(isinstance(x, qutip.Qobj) for x in state)):
        return None
    if [getattr(x, "shape", None) for x in state] != [(size, 1) for size in dims]:
        raise ValueError(
            f"initial_state must list a ket for each of the {len(dims)} spins or sites"
        )
    kets = [qutip.Qobj(x).full().ravel() for x in state]
    if not all(abs(np.linalg.norm(x) - 1) < 1e-6 for x in kets):
        raise ValueError("each ket in initial_state must be finite and normalised")
    return [x / np.linalg.norm(x) for x in kets]


def checked_quantum_state(state: qutip.Qobj, dims: list[int]) -> qutip.Qobj:
    size = math.prod(dims)
    if state.shape not in ((size, 1), (size, size)):
        raise ValueError(
            f"initial_state must be a ket or a density matrix of {size} states, "
            f"got shape {state.shape}"
        )
    array = state.full()
    norm = np.linalg.norm(array) if state.isket else np.trace(array)
    if not (np.isfinite(array).all() and abs(norm - 1) < 1e-6):
        raise ValueError(f"initial_state must be finite and normalised, got norm {norm:.6g}")
    array /= norm
    if state.isket:
        return qutip.Qobj(array, dims=[dims, [1] * len(dims)], copy=False)
    if not state.isherm or np.linalg.eigvalsh(array)[0] < -1e-6:
        raise ValueError("initial_state must be Hermitian and positive, as a density matrix is")
    return qutip.Qobj(array, dims=[dims] * 2, isherm=True, copy=False)
