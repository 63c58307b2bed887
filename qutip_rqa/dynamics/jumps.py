"""Quantum trajectories, for open systems too large for a density matrix."""

from __future__ import annotations

import functools
import math
from contextlib import closing
from typing import Any

import numpy as np

from .._guards import checks
from .._native import Team
from ..anneal import Anneal
from ..reinforcement.description import IDEAL
from ..spaces import Space
from . import inputs, twin, verner
from .ensemble import Dissipation, Ensemble, Intervals
from .feedback import require_ket_memory
from .generator import STIFFNESS_LIMIT, Generator
from .recording import Recorder
from .result import EvolutionResult
from .split import SplitStepper, require_standard_driver
from .stepping import QutipEnsemble, QutipTrajectory, Stepper, make_solver


def trajectories(
    anneal: Anneal,
    duration: float,
    *,
    c_ops: Any,
    feedback: str,
    ntraj: int = 100,
    e_ops: Any = None,
    times: Any = None,
    initial_state: Any = None,
    method: str | None = None,
    options: dict[str, Any] | None = None,
    jump_interval: float | None = None,
    runs: int = 1,
    seed: int | None = None,
    threads: int = 1,
    stiffness_limit: float = STIFFNESS_LIMIT,
    check_sensitivity: bool = True,
    progress_bar: str | bool = False,
) -> EvolutionResult:
    """Average quantum-jump trajectories, under one of two different models of feedback.

    Parameters
    ----------
    feedback : {"ensemble", "individual"}
        "ensemble": all trajectories step together and share one Hamiltonian, with p their mean
        |ψ|². This converges to `evolve` with the same ``c_ops``.
        "individual": each trajectory feeds back its own |ψ|², as in `qutip.mcsolve`. This is
        another model, and does not converge to the master equation.
    ntraj : int
        Trajectories in each run.
    jump_interval : float, optional
        "ensemble" alternates the Hamiltonian and the jumps at this interval, with an error
        of second order in it. The default is a quarter of the inverse of the typical energy of
        a spin flip, and at most duration / 50.
    runs : int
        Independent ensembles. With one, the error bars come from the spread of its trajectories
        and leave out the noise that they share through the feedback; with several, from the
        spread of the ensembles.
    method : str, optional
        As in `evolve`; "split" and "rqa_vern7" need "ensemble".
    anneal, duration, c_ops, e_ops, times, initial_state, options, seed, threads
        As in `evolve`. The initial state must be pure.
    stiffness_limit, check_sensitivity, progress_bar
        As in `evolve`.

    Returns
    -------
    EvolutionResult
    """
    checks.choice("feedback", feedback, ("ensemble", "individual"))
    together, given_options = feedback == "ensemble", options
    method, options = inputs.checked_options(method, options)
    ntraj, runs = checks.integer("ntraj", ntraj, least=2), checks.integer("runs", runs)
    copies = (9 if method == "split" else 24) * ntraj if together else 30
    require_ket_memory(anneal, copies + 2 * len(inputs.as_list(c_ops)))
    duration = checks.positive("duration", duration)
    times = inputs.checked_times(times, duration)
    threads, seed = inputs.checked_threads(threads, method), checks.seed(seed)
    if not together and (method in ("split", verner.METHOD) or jump_interval is not None):
        raise ValueError(f"'split', {verner.METHOD!r} and jump_interval need feedback='ensemble'")
    space = Space(anneal)
    if method == "split":
        require_standard_driver(space, closed=True)
    collapse = inputs.checked_c_ops(c_ops, space, times)
    if not collapse or any(operator.issuper for operator in collapse):
        raise ValueError("c_ops must hold at least one operator and no superoperator; use evolve")
    state = inputs.checked_state(initial_state, space)
    if not state.isket:
        raise ValueError(
            "initial_state must be a ket for trajectories; evolve takes a density matrix"
        )
    observables = inputs.checked_e_ops(e_ops, space)

    with closing(Team(threads)) as team:
        generator = Generator(
            space, duration, "trajectories", IDEAL, stiffness_limit, team, shifts=True
        )
        noise_features = generator.find_features(collapse)
        inputs.require_bounded_work(generator, collapse, options)
        if together:
            intervals = Intervals(generator, jump_interval, noise_features)
            jump_interval = intervals.longest
        count = runs if together else runs * ntraj
        recorder = Recorder(generator, times, observables, count, options, progress_bar)

        @functools.cache
        def solver_for(longest: float) -> Any:
            limit = {"max_step": longest} if longest < math.inf else {}
            return make_solver(generator, "jumps", method, options | limit, collapse)

        def start(stream: np.random.SeedSequence) -> Stepper:
            if not together:
                return QutipTrajectory(generator, solver_for, state, stream)
            kets = np.tile(state.full().T, (ntraj, 1))
            coherent: SplitStepper | QutipEnsemble
            if method == "split":
                coherent = SplitStepper(generator, kets, options, team)
            else:
                tuned = {"first_step": jump_interval, "normalize_output": False, **options}
                solver = make_solver(generator, "ensemble", method, tuned, [])
                coherent = QutipEnsemble(generator, solver, kets)
            dissipation = Dissipation(collapse, np.random.default_rng(stream))
            return Ensemble(coherent, dissipation, intervals)

        def run(recorder: Recorder) -> None:
            for stream in np.random.SeedSequence(seed).spawn(count):
                recorder.run(start(stream))

        run(recorder)
        settings = {
            "c_ops": inputs.as_list(c_ops),
            "feedback": feedback,
            "ntraj": ntraj,
            "e_ops": e_ops,
            "initial_state": initial_state,
            "options": dict(given_options or {}),
            "jump_interval": jump_interval,
            "runs": runs,
        }
        result = recorder.result(method=method, seed=seed, settings=settings)
        return twin.checked(result, generator, count, run) if check_sensitivity else result
