"""One call for a run in real time."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from .. import noise
from .._capabilities import declares
from .._remedies import Wanted, names_remedies, remedy
from ..anneal import Anneal, with_approximation
from ..reinforcement import Reinforcement
from ..reinforcement.description import MEASURED, NOISELESS
from ..spaces import space_of
from . import equations
from .capabilities import OF_EVOLVE
from .model.feedback import STIFFNESS_LIMIT
from .model.inputs import InitialState, Observables, Operators
from .model.options import checked_options
from .result import EvolutionResult
from .simulation.running import simulate
from .simulation.simulation import Simulation, require_runnable

_SOURCES = {**NOISELESS, **MEASURED}


@declares(OF_EVOLVE)
@names_remedies
def evolve(
    anneal: Anneal,
    duration: float,
    *,
    c_ops: Operators = None,
    bath: noise.Bath | None = None,
    e_ops: Observables = None,
    times: ArrayLike | None = None,
    initial_state: InitialState = None,
    method: str | None = None,
    options: Mapping[str, object] | None = None,
    runs: int = 1,
    seed: int | None = None,
    threads: int = 1,
    stiffness_limit: float = STIFFNESS_LIMIT,
    check_sensitivity: bool = True,
    progress_bar: str | bool = False,
    approximation: str | None = None,
) -> EvolutionResult:
    r"""Run an anneal in real time, by the Schrödinger equation or a master equation.

    .. math:: i \frac{d\psi}{dt} = H(t, \psi) \, \psi

    With collapse operators c, the feedback reads the density matrix instead:

    .. math::

        \frac{d\rho}{dt} = -i [H(t, \rho), \rho]
        + \sum_c \Bigl(c \rho c^\dagger - \tfrac12 \{c^\dagger c, \rho\}\Bigr)

    Parameters
    ----------
    anneal : Anneal
        The problem, the schedule and the feedback.
    duration : float
        The total time, in inverse units of energy (ħ = 1). The progress is s = t / duration.
    c_ops : list of qutip.Qobj or qutip.QobjEvo, optional
        Collapse operators, in the square root of a rate. They may be constant or depend on time,
        and `noise.dephasing` and its relatives make the usual ones.
    bath : noise.Bath, optional
        A thermal bath, which also says which master equation to solve.
    e_ops : list or dict, optional
        Operators (`PauliSum` or `qutip.Qobj`), or functions of (t, state), whose values are
        recorded in the result's ``expect``.
    times : array of float, optional
        The times at which to record, from 0 to ``duration``. The default is 101 evenly spaced
        times, and fewer make the run faster.
    initial_state : qutip.Qobj, array of ±1, "driver" or "ground", optional
        A ket, a density matrix, a list with a ket for each site, or one configuration. "driver" is
        the ground state of the driver, and "ground" is that of the whole H(0) without feedback. The
        default is "driver", with an `InitialStateWarning` if more than 1% of it lies outside the
        ground state of H(0).
    method : str, optional
        The integrator, which by default is the fastest that applies. "split" needs short sums of
        Pauli strings, and no noise but collapse operators on one qubit. "diag" is exact for a
        small, closed system with a constant H. "rqa_vern7" and QuTiP's own integrators are general.
        Redfield's equation also has "multirate", and the rate equation has only "implicit". The
        result records the name, which can be passed back in.
    options : dict, optional
        Every method takes ``atol``, the error allowed in the norm of the final state, and
        ``max_step`` and ``nsteps``. ``store_states``, ``store_spread`` and ``store_controls`` add
        to the result. ``rtol``, or another option of QuTiP's, makes "vern7" the default method.
        With ``rtol``, the two tolerances bound the error of each step, as they do in QuTiP.
    runs : int, default 1
        How many runs to average, when the feedback comes from measurement and is therefore random.
    seed : int, optional
        The seed of those runs. By default a fresh one is drawn, and the result records it.
    threads : int, default 1
        The threads of "split", or of the kernel that applies Pauli strings under another method.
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
        The final state, and the success, energy and spins at each recorded time.

    Raises
    ------
    ValueError
        If the anneal, the noise and the method do not combine. The message says what to use
        instead.
    MemoryError
        If the state cannot fit. Nothing has been allocated then.
    StiffnessError
        If the feedback grows too large, or switches too often.
    FeedbackError
        If the function of your own law fails.

    See Also
    --------
    evolve_mps : Hundreds of spins on a chain or a ladder.
    trajectories : Noise on more spins than a density matrix can hold.
    hamiltonian : The same Hamiltonian, for QuTiP's solvers.

    References
    ----------
    A. Ramezanpour, *Quantum walk in a reinforced free-energy landscape: Quantum annealing with
    reinforcement*, https://arxiv.org/abs/2202.10908

    Examples
    --------
    >>> anneal = rqa.Anneal(rqa.Search(0.1), reinforcement=rqa.Reinforcement(r=-0.85, q=0.01))
    >>> print(f"{rqa.evolve(anneal, 6).success_probability:.6f}")
    0.779153
    """
    checked = checked_options(method, options, threads, progress_bar)
    request = equations.Request(
        space_of(with_approximation(anneal, approximation)),
        duration,
        times,
        c_ops,
        initial_state,
        bath,
    )
    given = "evolve", _SOURCES, stiffness_limit, check_sensitivity
    simulation = Simulation(equations.choose(request), checked, *given)
    return simulate(simulation, e_ops, options, runs, seed)


@remedy(1, "evolve, which holds the whole state")
def _can_run(wanted: Wanted) -> None:
    anneal, c_ops, bath, start = wanted
    request = equations.Request(space_of(anneal), 1.0, None, c_ops, start, bath)
    require_runnable(equations.choose(request), _SOURCES)


@remedy(2, "Anneal(..., sector='symmetric'), which keeps only n + 1 states")
def _can_run_symmetric(wanted: Wanted) -> object:
    if wanted.anneal.sector == "symmetric" or wanted.has_noise or wanted.initial_state is not None:
        return False
    # A law of the user's would see other states there, and a measurement breaks the symmetry.
    laws = wanted.anneal._laws
    is_alike = all(isinstance(x, Reinforcement) and not x.source._is_random for x in laws)
    return is_alike and _can_run(Wanted(wanted.anneal.replace(sector="symmetric")))
