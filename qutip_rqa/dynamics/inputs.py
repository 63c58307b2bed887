"""Checking what the real-time solvers are given."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import qutip

from .._guards import checks, memory
from ..spaces import Space
from . import verner
from .generator import Generator

METHODS = ("vern7", "vern9", "tsit5", "adams", "bdf", "dop853", "lsoda", verner.METHOD, "split")
MOST_STOPS = 10**7
_MOST_PHASE = 1e7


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


def checked_options(method: str | None, options: Any) -> tuple[str, dict[str, Any]]:
    if options is not None:
        checks.instance("options", options, Mapping)
    options = dict(options or {})
    inner = options.pop("method", None)
    if method and inner and method != inner:
        raise ValueError(f"method={method!r} disagrees with options['method'] = {inner!r}")
    method = method or inner or METHODS[0]
    checks.choice("method", method, METHODS)
    for name in options.keys() & {"atol", "rtol", "max_step", "first_step", "min_step"}:
        checks.real(f"options[{name!r}]", options[name], least=1e-300 if name == "atol" else 0)
    if "nsteps" in options:
        options["nsteps"] = int(
            checks.real("options['nsteps']", options["nsteps"], least=1, most=2e9)
        )
    return method, options


def checked_threads(threads: int, method: str) -> int:
    threads = checks.integer("threads", threads, most=1024)
    if threads > 1 and method != "split":
        raise ValueError(f"threads > 1 needs method='split', got {method!r}")
    return threads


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
        return space.ket(space.driver_ground_state())
    if not isinstance(state, qutip.Qobj):
        spins = space.anneal.problem._spins("initial_state", state)
        downs = (spins < 0).astype(int)
        if spins.ndim != 1 or (space.anneal.sector == "symmetric" and len(set(downs)) > 1):
            raise ValueError("initial_state must be a Qobj, or one configuration of this sector")
        amplitudes = np.zeros(space.size, complex)
        full = space.anneal.sector == "full"
        amplitudes[int("".join(map(str, downs)), 2) if full else downs.sum()] = 1
        return space.ket(amplitudes)
    if state.shape not in ((space.size, 1), (space.size, space.size)):
        raise ValueError(
            f"initial_state must be a ket or a density matrix of {space.size} states, "
            f"got shape {state.shape}"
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


def require_density_memory(size: int, n: int, c_ops: Any = (), *, bath: bool) -> None:
    jumps = sum(matrix_at(c, 0.0).nnz ** (1 if c.issuper else 2) for c in c_ops)
    needed = 16 * 22 * size**2 + 40 * jumps + (16 * 4 * size**4 if bath else 0)
    if bath:
        task, advice = "The Bloch–Redfield tensor", "Use c_ops instead."
    else:
        task, advice = "A density matrix", "Use trajectories instead, which holds kets, or pimc."
    memory.require(needed, f"{task} of {n} spins, with its work arrays,", advice)


def require_bounded_work(generator: Generator, c_ops: list[Any], options: dict[str, Any]) -> None:
    schedule = generator.space.anneal.schedule
    norm = max(generator.plain_norm(*schedule(s)) for s in np.linspace(0, 1, 9).tolist())
    for operator in c_ops:
        largest = abs(matrix_at(operator, 0.0).data).max(initial=0.0)
        norm += largest if operator.issuper else min(largest, 1e100) ** 2
    if norm * generator.duration > _MOST_PHASE and "nsteps" not in options:
        raise ValueError(
            f"energies and rates of {norm:.3g} over a duration of {generator.duration:g} need some "
            f"{norm * generator.duration:.0e} steps, and the limit is {_MOST_PHASE:.0e}. Rescale "
            "the problem, shorten the duration, or set options['nsteps'] to go on regardless."
        )
