"""Checking what the real-time solvers are given."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import qutip

from .._guards import checks
from ..spaces import Space


def checked_times(times: Any, duration: float) -> np.ndarray:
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


def as_list(operators: Any) -> list[Any]:
    if operators is None:
        return []
    return list(operators) if isinstance(operators, list | tuple) else [operators]


def _check_operator(name: str, operator: Any, space: Space) -> None:
    wanted = [space.dims] * 2
    if operator.dims not in (wanted, [wanted] * 2):
        raise ValueError(f"{name} must have dims {wanted}, got {operator.dims}")


def checked_c_ops(c_ops: Any, space: Space, times: np.ndarray, name: str = "c_ops") -> list[Any]:
    found = []
    for index, given in enumerate(as_list(c_ops)):
        label = f"{name}[{index}]"
        try:
            operator = given if isinstance(given, qutip.Qobj) else qutip.QobjEvo(given, tlist=times)
        except (TypeError, ValueError) as error:
            raise TypeError(f"{label} is not an operator that QuTiP accepts: {error}") from error
        _check_operator(label, operator, space)
        if not _is_one_diagonal(operator):
            operator = operator.to("csr")  # a dense one would make a dense superoperator
        if not np.isfinite(matrix_at(operator, 0.0).data).all():
            raise ValueError(f"{label} must be finite, but it holds NaN or infinity")
        found.append(operator)
    return found


def _is_one_diagonal(operator: Any) -> bool:
    stored = getattr(operator, "data", None)
    return isinstance(stored, qutip.data.Dia) and stored.as_scipy().offsets.tolist() == [0]


def matrix_at(operator: Any, t: float) -> Any:
    return (operator if isinstance(operator, qutip.Qobj) else operator(t)).to("csr").data.as_scipy()


def checked_e_ops(e_ops: Any, space: Space) -> dict[Any, Any]:
    operators = dict(e_ops) if isinstance(e_ops, Mapping) else dict(enumerate(as_list(e_ops)))
    for key, operator in operators.items():
        if isinstance(operator, qutip.Qobj | qutip.QobjEvo):
            _check_operator(f"e_ops[{key!r}]", operator, space)
        elif not callable(operator):
            raise TypeError(
                f"e_ops[{key!r}] must be a Qobj, a QobjEvo or a function of (t, state), "
                f"got {type(operator).__name__}"
            )
    return operators


def checked_state(state: Any, space: Space) -> qutip.Qobj:
    if state is None:
        return space.ket(space.start())
    if not isinstance(state, qutip.Qobj):
        amplitudes = np.zeros(space.size, complex)
        amplitudes[space.configuration(state)] = 1
        return space.ket(amplitudes)
    if state.shape not in ((space.size, 1), (space.size, space.size)):
        raise ValueError(
            f"initial_state must be a ket or a density matrix of {space.size} states, "
            f"got shape {state.shape}"
        )
    if isinstance(space.anneal.problem, qutip.Qobj) and state.dims[0] not in (
        space.dims,
        [space.size],
    ):
        raise ValueError(
            f"initial_state must have the problem's dims {space.dims}, got {state.dims[0]}; "
            "list its factors in that order"
        )
    array = state.full()
    norm = np.linalg.norm(array) if state.isket else np.trace(array)
    if not (np.isfinite(array).all() and abs(norm - 1) < 1e-6):
        raise ValueError(f"initial_state must be finite and normalised, got norm {norm:.6g}")
    array /= norm
    if state.isket:
        return space.ket(array)
    if not state.isherm or np.linalg.eigvalsh(array)[0] < -1e-6:
        raise ValueError("initial_state must be Hermitian and positive, as a density matrix is")
    return qutip.Qobj(array, dims=[space.dims] * 2, isherm=True, copy=False)
