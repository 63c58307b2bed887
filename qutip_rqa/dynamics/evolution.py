"""One call for a run in real time."""

from __future__ import annotations

import warnings
from contextlib import closing
from typing import Any

import numpy as np
import qutip

from .. import noise
from .._guards import checks
from .._native import Team
from ..anneal import Anneal
from ..reinforcement import WeakMeasurement
from ..reinforcement.description import IDEAL, MEASURED
from ..spaces import Space
from . import inputs, twin
from .feedback import require_ket_memory
from .generator import STIFFNESS_LIMIT, Generator
from .measurement import observer_for
from .recording import Recorder
from .result import EvolutionResult
from .split import SplitStepper, require_standard_driver
from .stepping import QutipStepper, Stepper, make_solver


def evolve(
    anneal: Anneal,
    duration: float,
    *,
    c_ops: Any = None,
    bath: noise.Bath | None = None,
    e_ops: Any = None,
    times: Any = None,
    initial_state: Any = None,
    method: str | None = None,
    options: dict[str, Any] | None = None,
    runs: int = 1,
    seed: int | None = None,
    threads: int = 1,
    stiffness_limit: float = STIFFNESS_LIMIT,
    check_sensitivity: bool = True,
    progress_bar: str | bool = False,
) -> EvolutionResult:
    """Solve i dψ/dt = H(t, ψ) ψ, or the master equation with the same feedback, from 0 to duration.

    Parameters
    ----------
    anneal : Anneal
    duration : float
    c_ops : list, optional
        Collapse operators as for `qutip.mesolve`, constant or time dependent; see `noise`.
    bath : noise.Bath, optional
        A thermal bath, solved by `qutip.BRSolver`.
    e_ops : list or dict, optional
        Operators, or functions of (t, state), to record.
    times : array, optional
        When to record, within [0, duration]; 101 even points by default.
    initial_state : qutip.Qobj or spins, optional
        A ket, a density matrix or one configuration; `initial_state` by default.
    method : str, optional
        One of QuTiP's integrators ("vern7" by default); "rqa_vern7", which is faster on large
        states; or "split", which is fastest but needs a closed system and the standard driver.
    options : dict, optional
        QuTiP's options. "split" takes ``atol`` (the error of the final ket, 1e-6),
        ``max_step`` and ``nsteps``.
    runs, seed : int, optional
        For feedback from measurement, which is random: how many runs to average, and their seed.
    threads : int
        For "split".
    stiffness_limit : float
        See `hamiltonian`.
    check_sensitivity : bool
        Where the feedback could amplify rounding errors, repeat the run with a tiny perturbation,
        and emit `SensitivityWarning` if the result moves.
    progress_bar : str or bool
        As in QuTiP.

    Returns
    -------
    EvolutionResult

    Examples
    --------
    >>> anneal = rqa.Anneal(rqa.Search(0.1), reinforcement=rqa.Reinforcement(r=-0.85, q=0.01))
    >>> print(f"{rqa.evolve(anneal, 6).success_probability:.6f}")
    0.779153
    """
    given_options = options
    method, options = inputs.checked_options(method, options)
    require_ket_memory(anneal, 7 if method == "split" else 20)
    duration = checks.positive("duration", duration)
    times = inputs.checked_times(times, duration)
    runs, threads = checks.integer("runs", runs), inputs.checked_threads(threads, method)
    source = anneal.reinforcement and anneal.reinforcement.source
    measured = type(source) in MEASURED
    seed = checks.seed(seed)
    if runs > 1 and not measured:
        raise ValueError("runs > 1 needs a source that is random, Shots or WeakMeasurement")
    if measured and anneal.sector != "full":
        raise ValueError("measurement breaks permutation symmetry, so it needs sector='full'")
    if bath is not None:
        checks.instance("bath", bath, noise.Bath)

    space, n = Space(anneal), anneal.problem.n
    mixed = isinstance(initial_state, qutip.Qobj) and not initial_state.isket
    is_open = bool(inputs.as_list(c_ops) or bath or mixed or isinstance(source, WeakMeasurement))
    if method == "split":
        require_standard_driver(space, closed=not is_open)
    if is_open:
        inputs.require_density_memory(space.size, n, bath=bath is not None)
    collapse = inputs.checked_c_ops(c_ops, space, times)
    if isinstance(source, WeakMeasurement):
        collapse += noise.dephasing(n, source.rate)
    if is_open:
        inputs.require_density_memory(space.size, n, collapse, bath=bath is not None)
    coupled_bath = bath and _coupled(bath, space, times)
    observables = inputs.checked_e_ops(e_ops, space)

    with closing(Team(threads)) as team:
        abilities = {**IDEAL, **MEASURED}
        generator = Generator(
            space, duration, "evolve", abilities, stiffness_limit, team, shifts=method != "split"
        )
        generator.measured = measured
        generator.find_features(collapse)
        inputs.require_bounded_work(generator, collapse, options)
        recorder = Recorder(generator, times, observables, runs, options, progress_bar)

        def start() -> Stepper:
            generator.held = None
            state = inputs.checked_state(initial_state, space)
            if method == "split":
                return SplitStepper(generator, state.full(), options, team)
            kind = "density" if is_open else "ket"
            solver = make_solver(generator, kind, method, options, collapse, coupled_bath)
            return QutipStepper(generator, solver, state.proj() if is_open and not mixed else state)

        def run(recorder: Recorder) -> None:
            for stream in np.random.SeedSequence(seed).spawn(runs):
                observer = observer_for(generator, np.random.default_rng(stream))
                recorder.run(start(), observer)

        run(recorder)
        settings = {
            "c_ops": inputs.as_list(c_ops),
            "bath": bath,
            "e_ops": e_ops,
            "initial_state": initial_state,
            "options": dict(given_options or {}),
            "runs": runs,
        }
        result = recorder.result(method=method, seed=seed if measured else None, settings=settings)
        if check_sensitivity:
            result = twin.checked(result, generator, runs, run)
    if bath is not None and result.final_state is not None:
        _warn_if_not_positive(result.final_state)
    return result


def _coupled(bath: noise.Bath, space: Space, times: np.ndarray) -> noise.Bath:
    """The bath with its operators filled in and checked."""
    operators = bath.operators
    if operators is None:
        if space.anneal.sector != "full":
            raise ValueError(
                "a bath on each spin needs sector='full'; or pass collective operators"
            )
        operators = noise.dephasing(space.basis.n, 1.0)
    operators = inputs.checked_c_ops(operators, space, times, "the bath's operators")
    return noise.Bath(bath.spectrum, operators=operators, sec_cutoff=bath.sec_cutoff)


def _warn_if_not_positive(state: qutip.Qobj) -> None:
    lowest = np.linalg.eigvalsh(state.full())[0]
    if lowest < -1e-3:
        warnings.warn(
            f"the final density matrix has an eigenvalue of {lowest:.2g}: the coupling is too "
            "strong for the Bloch–Redfield equation. Weaken it, or use qutip's HEOMSolver",
            RuntimeWarning,
            stacklevel=3,
        )
