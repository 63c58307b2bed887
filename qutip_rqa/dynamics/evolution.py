"""One call for a run in real time."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from .. import noise
from .._capabilities import declares
from ..anneal import Anneal
from ..reinforcement.description import MEASURED, NOISELESS
from ..spaces import space_of
from . import equations
from .capabilities import OF_EVOLVE
from .model.feedback import STIFFNESS_LIMIT
from .model.inputs import InitialState, Observables, Operators
from .model.options import checked_options
from .result import EvolutionResult
from .simulation.running import simulate
from .simulation.simulation import Simulation


@declares(OF_EVOLVE)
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
) -> EvolutionResult:
    r"""Run an anneal in real time, from 0 to ``duration``.

    .. math:: i \frac{d\psi}{dt} = H(t, \psi) \, \psi

    With ``c_ops`` or ``bath`` it solves a master equation with the same feedback.

    Parameters
    ----------
    anneal : Anneal
    duration : float
        The total time, with ħ = 1. The schedule is read at s = t / duration.
    c_ops : list, optional
        Collapse operators as for `qutip.mesolve`, constant or time dependent; see `noise`.
    bath : noise.Bath, optional
        A thermal bath, which also says which equation to solve.
    e_ops : list or dict, optional
        Operators, or functions of (t, state), to record.
    times : array, optional
        When to record, within [0, duration]; 101 even points by default.
    initial_state : qutip.Qobj, spins, "driver" or "ground", optional
        A ket, a density matrix, one configuration, or the ground state of the driver or of the
        whole H(0) without the reinforcement. By default it is "driver", with an
        `InitialStateWarning` if more than 1% of that lies outside the ground state of H(0).
    method : str, optional
        One of QuTiP's integrators; "rqa_vern7", which is faster on large states; "diag", which is
        exact for a small, closed system with a constant H; or "split", which is fastest but needs
        short sums of Pauli strings, and no noise but collapse operators on one qubit. Redfield's
        equation also has "multirate", and the rate equation has only "implicit". By default it is
        the fastest that applies. The result records it, and that name can be passed back in.
    options : dict, optional
        Every method takes ``atol``, the error allowed in the norm of the final state, and
        ``max_step`` and ``nsteps``. ``store_states``, ``store_spread`` and ``store_controls`` add
        to the result. ``rtol``, or any other option of QuTiP's, makes "vern7" the default method;
        with ``rtol``, the two tolerances bound the error of each step, as they do in QuTiP.
    runs, seed : int, optional
        For feedback from measurement, which is random: how many runs to average, and their seed.
    threads : int
        The threads of "split", or of the kernel that applies Pauli strings under another method.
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
    checked = checked_options(method, options, threads, progress_bar)
    request = equations.Request(space_of(anneal), duration, times, c_ops, initial_state, bath)
    given = "evolve", {**NOISELESS, **MEASURED}, stiffness_limit, check_sensitivity
    simulation = Simulation(equations.choose(request), checked, *given)
    return simulate(simulation, e_ops, options, runs, seed)
