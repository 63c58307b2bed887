"""Quantum trajectories, for open systems too large for a density matrix."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from .._capabilities import declares
from .._guards import checks
from ..anneal import Anneal
from ..reinforcement.description import MEASURED, NOISELESS
from ..spaces import space_of
from . import equations
from .capabilities import OF_TRAJECTORIES
from .model.feedback import STIFFNESS_LIMIT
from .model.inputs import InitialState, Observables, Operators
from .model.options import checked_options
from .result import EvolutionResult
from .simulation.running import simulate
from .simulation.simulation import Simulation


@declares(OF_TRAJECTORIES)
def trajectories(
    anneal: Anneal,
    duration: float,
    *,
    c_ops: Operators,
    feedback: str,
    ntraj: int = 100,
    e_ops: Observables = None,
    times: ArrayLike | None = None,
    initial_state: InitialState = None,
    method: str | None = None,
    options: Mapping[str, object] | None = None,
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
        With `Shots` as the source, the copies are drawn from that same p.
    ntraj : int
        Trajectories in each run.
    jump_interval : float, optional
        "ensemble" alternates the Hamiltonian and the jumps at this interval, with an error
        of second order in it. The default is a quarter of the inverse of the typical energy of
        a spin flip plus its rate of decoherence, and at most duration / 50.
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
    models = {"ensemble": equations.EnsembleJumps, "individual": equations.IndividualJumps}
    checks.choice("feedback", feedback, models)
    checked = checked_options(method, options, threads, progress_bar)
    request = equations.Request(space_of(anneal), duration, times, c_ops, initial_state)
    equation = models[feedback](request, ntraj, jump_interval)
    sources = {**NOISELESS, "Shots": MEASURED["Shots"]}
    given = "trajectories", sources, stiffness_limit, check_sensitivity
    return simulate(Simulation(equation, checked, *given), e_ops, options, runs, seed)
