"""Quantum trajectories, for open systems too large for a density matrix."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from .._capabilities import declares
from .._guards import checks
from .._remedies import Wanted, names_remedies, remedy
from ..anneal import Anneal, with_approximation
from ..pauli import PauliSum
from ..reinforcement.description import MEASURED, NOISELESS
from ..spaces import space_of
from . import equations
from .capabilities import OF_TRAJECTORIES
from .model.feedback import STIFFNESS_LIMIT
from .model.inputs import InitialState, Observables, Operators, as_list
from .model.options import checked_options
from .result import EvolutionResult
from .simulation.running import simulate
from .simulation.simulation import Simulation, require_runnable

_SOURCES = {**NOISELESS, "Shots": MEASURED["Shots"]}


@declares(OF_TRAJECTORIES)
@names_remedies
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
    approximation: str | None = None,
) -> EvolutionResult:
    r"""Average quantum-jump trajectories, under one of two models of feedback.

    Each trajectory is a ket that jumps at random, so this reaches more spins than a density matrix.
    The feedback sees either the mean over the M trajectories, or each one's own state:

    .. math::

        p_\text{ensemble} = \frac{1}{M} \sum_k \lvert\psi_k\rvert^2, \qquad
        p_\text{individual} = \lvert\psi_k\rvert^2

    Parameters
    ----------
    anneal : Anneal
        The problem, the schedule and the feedback.
    duration : float
        The total time, in inverse units of energy (ħ = 1). The progress is s = t / duration.
    c_ops : list of qutip.Qobj or qutip.QobjEvo
        Collapse operators, in the square root of a rate. They may be constant or depend on time,
        and `noise.dephasing` and its relatives make the usual ones.
    feedback : {"ensemble", "individual"}
        With "ensemble", all trajectories step together and share one Hamiltonian, which converges
        to `evolve` with the same ``c_ops``. With "individual", each feeds back its own state, as it
        does in `qutip.mcsolve`; that is another model, and does not converge to the master
        equation. `Shots` draws its copies from the same p.
    ntraj : int, default 100
        The number M of trajectories in each run.
    e_ops : list or dict, optional
        Operators (`PauliSum` or `qutip.Qobj`), or functions of (t, state), whose values are
        recorded in the result's ``expect``.
    times : array of float, optional
        The times at which to record, from 0 to ``duration``. The default is 101 evenly spaced
        times, and fewer make the run faster.
    initial_state : qutip.Qobj, array of ±1, "driver" or "ground", optional
        A ket or one configuration, or the ground state of the driver or of the whole H(0). The
        default is "driver".
    method : str, optional
        The integrator between the jumps, which by default is the fastest that applies. It may be
        one of QuTiP's general ones, such as "vern7", "adams" or "dop853". "ensemble" also takes
        "split" and "rqa_vern7".
    options : dict, optional
        ``atol`` is the error allowed in the norm of the final state, ``max_step`` is the longest
        step in time, and ``nsteps`` limits the number of steps.
    jump_interval : float, optional
        The time after which "ensemble" alternates between the Hamiltonian and the jumps. The error
        is of second order in it. The default is a quarter of the inverse of a spin's typical flip
        energy plus its rate of decoherence, and at most duration / 50.
    runs : int, default 1
        The number of independent ensembles. With one, the error bars come from the spread of its
        trajectories, and leave out the noise that they share through the feedback. With several,
        they come from the spread of the ensembles.
    seed : int, optional
        The seed of the random numbers. By default a fresh one is drawn.
    threads : int, default 1
        The number of threads for the compiled kernels.
    stiffness_limit : float, default 100000
        The run stops with `StiffnessError` if max |r S| × duration, which is roughly the number of
        steps needed, stays above this while r S is over 100 times the rest of H.
    check_sensitivity : bool, default True
        Where the feedback could amplify rounding errors, repeat the run with a tiny perturbation,
        and emit `SensitivityWarning` if the result moves.
    progress_bar : bool or str, default False
        Show the progress, with True or the name of one of QuTiP's bars, such as "text" or "tqdm".
    approximation : str, optional
        The form of any `Reinforcement` that does not set its own. The default is the most exact
        that its source allows.

    Returns
    -------
    EvolutionResult
        The averages, with their standard errors in ``success_error`` and ``errors``.

    Raises
    ------
    ValueError
        If the initial state is mixed, or the method does not suit the model of feedback.
    MemoryError
        If the trajectories cannot fit.
    StiffnessError
        If the feedback grows too large, or switches too often.

    See Also
    --------
    evolve : The master equation itself.

    Examples
    --------
    >>> anneal, c_ops = rqa.Anneal(rqa.PSpin(3, 3)), rqa.noise.dephasing(3, 0.05)
    >>> found = rqa.trajectories(anneal, 3, c_ops=c_ops, feedback="ensemble", times=[3], seed=0)
    >>> exact = rqa.evolve(anneal, 3, c_ops=c_ops)
    >>> abs(found.success_probability - exact.success_probability) < 4 * found.success_error
    True
    """
    models = {"ensemble": equations.EnsembleJumps, "individual": equations.IndividualJumps}
    checks.choice("feedback", feedback, models)
    checked = checked_options(method, options, threads, progress_bar)
    request = equations.Request(
        space_of(with_approximation(anneal, approximation)), duration, times, c_ops, initial_state
    )
    equation = models[feedback](request, ntraj, jump_interval)
    given = "trajectories", _SOURCES, stiffness_limit, check_sensitivity
    return simulate(Simulation(equation, checked, *given), e_ops, options, runs, seed)


@remedy(3, "trajectories, with feedback='ensemble', which holds kets")
def _can_run(wanted: Wanted) -> object:
    anneal, c_ops, bath, start = wanted
    if bath is not None or not wanted.has_noise:
        return False
    listed = as_list(c_ops)
    if set(anneal._dims) == {2} and not any(getattr(x, "issuper", False) for x in listed):
        c_ops = [PauliSum({"Z0": 1})] * len(listed)  # a mistake in them is no fault of this solver
    request = equations.Request(space_of(anneal), 1.0, None, c_ops, start)
    require_runnable(equation := equations.EnsembleJumps(request, 100, None), _SOURCES)
    return equation.ket
