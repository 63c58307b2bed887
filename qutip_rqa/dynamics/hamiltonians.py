"""Reinforced Hamiltonians for QuTiP's own solvers."""

import weakref
from collections.abc import Iterable, Sequence

import qutip
from numpy.typing import ArrayLike
from qutip.core.cy.coefficient import FunctionCoefficient, StrFunctionCoefficient

from .._curves import scanning
from .._curves.curve import Curve
from .._guards import checks, memory
from .._native import ThreadPool
from .._remedies import names_remedies
from ..anneal import Anneal
from ..reinforcement.description import IDEAL
from ..reinforcement.terms import FeedbackTerm, checked_terms, curves_of, label_of
from ..spaces import space_of
from .equations import ket_memory
from .model.feedback import STIFFNESS_LIMIT
from .model.inputs import TimeDependent, checked_duration, checked_state, evolving
from .model.system import AnnealSystem, System, TermSystem
from .model.timeline import PulseWatch, pulses_of_coefficients
from .qutip_bridge.callback import Callback


def reinforce(
    H: TimeDependent | list[object],
    reinforcement: FeedbackTerm | Sequence[FeedbackTerm],
    duration: float,
    *,
    args: dict[str, object] | None = None,
    tlist: ArrayLike | None = None,
    stiffness_limit: float = STIFFNESS_LIMIT,
) -> qutip.QobjEvo:
    r"""Add feedback to a Hamiltonian of your own, for QuTiP's solvers.

    .. math:: H(t) \to H(t) + r(s) \operatorname{diag}(S), \qquad s = t / \text{duration}

    The result serves `qutip.sesolve`, `qutip.mesolve`, `qutip.mcsolve`, the stochastic solvers and
    ``HEOMSolver``. Past ``duration``, r and λ keep their values at s = 1. Calling it without a
    state raises an error, except at t = 0, where it gives your own H(0). Use ``.expect(t, state)``
    or ``.matmul(t, state)`` instead.

    Parameters
    ----------
    H : qutip.Qobj, qutip.QobjEvo or list
        The Hamiltonian, in any of QuTiP's forms. Its dims say what the sites are.
    reinforcement : Reinforcement, FeedbackLaw, DiagonalLaw or a list of these
        The feedback. Its source must be ``State()``, without an interval.
    duration : float
        The total time, in inverse units of energy (ħ = 1). The progress is s = t / duration.
    args : dict, optional
        The arguments of the coefficients in a list. They may also be left to the solver, or changed
        there.
    tlist : array of float, optional
        The times that belong to coefficients given as arrays.
    stiffness_limit : float, default 100000
        The run stops with `StiffnessError` if max |r S| × duration, which is roughly the number of
        steps needed, stays above this while r S is over 100 times the rest of H.

    Returns
    -------
    qutip.QobjEvo
        The Hamiltonian with the feedback inside.

    Raises
    ------
    ValueError
        If the feedback does not fit the sites, or has another source.

    See Also
    --------
    hamiltonian : The same for an `Anneal`.

    References
    ----------
    A. Ramezanpour, *Quantum walk in a reinforced free-energy landscape: Quantum annealing with
    reinforcement*, https://arxiv.org/abs/2202.10908

    Examples
    --------
    >>> H = rqa.reinforce(qutip.jmat(1, "x"), rqa.Reinforcement(r=0.5, lam=0.5), duration=2)
    >>> final = qutip.sesolve(H, qutip.basis(3, 0), [0, 2]).final_state
    >>> print(f"{abs(final[0, 0]) ** 2:.3f}")
    0.097
    """
    if not (terms := checked_terms(reinforcement)):
        raise TypeError(
            f"reinforcement must be of type Reinforcement, or another law; got {reinforcement}"
        )
    duration = checked_duration(duration)
    if isinstance(H, Anneal):
        raise TypeError("H must be a QuTiP operator; for an Anneal, use hamiltonian")
    try:
        own = evolving(H if args else _awaiting_args(H), tlist, args)
    except (TypeError, ValueError, KeyError, NameError, IndexError) as error:
        raise TypeError(
            f"H is not an operator that QuTiP accepts ({type(error).__name__}: {error}). If its "
            "coefficients take arguments or are arrays, pass args= or tlist= to reinforce."
        ) from error
    if not own.isoper or own.dims[0] != own.dims[1] or own.shape[0] < 2:
        raise ValueError(
            f"H must be a Hamiltonian with equal dims on both sides, got type {own.type!r} and "
            f"dims {own.dims}; give dissipation to the solver as c_ops"
        )
    for k, term in enumerate(terms):
        term._check_system(label_of(terms, k), own.dims[0], False)
    system = TermSystem(own.copy(), terms, duration, stiffness_limit)
    pulses = pulses_of_coefficients(own, duration)
    pulses += [pulse for term in terms for pulse in term._pulses(own.dims[0])]
    return own + _watched(system, (x for curves in curves_of(terms) for x in curves), pulses)


def _awaiting_args(H: object) -> object:
    """QuTiP tries each coefficient at once, but its arguments may come later, from the solver."""
    if not isinstance(H, list):
        return H
    if len(H) != 2 or not isinstance(H[0], qutip.Qobj) or isinstance(H[1], qutip.Qobj | list):
        return list(map(_awaiting_args, H))
    operator, given = H
    if not isinstance(given, qutip.Coefficient) and (callable(given) or isinstance(given, str)):
        kind = StrFunctionCoefficient if isinstance(given, str) else FunctionCoefficient
        coefficient = kind(given, {})
        try:
            coefficient(0.0)
        except (TypeError, KeyError, NameError):
            return [operator, coefficient]
    return H


def _watched(
    system: System, curves: Iterable[Curve], others: list[scanning.Pulse]
) -> qutip.QobjEvo:
    pulses = [pulse for curve in curves for pulse in curve.pulses()] + others
    return Callback(system, watch=PulseWatch(pulses, system.duration) if pulses else None).qobjevo()


@names_remedies
def hamiltonian(
    anneal: Anneal, duration: float, *, threads: int = 1, stiffness_limit: float = STIFFNESS_LIMIT
) -> qutip.QobjEvo:
    """Build the Hamiltonian of an anneal, feedback included, for QuTiP's solvers.

    One object serves `qutip.sesolve` and `qutip.mesolve`. Add your own terms as ``H + other``,
    since the list form ``[H, other]`` does not work. Past ``duration`` it keeps its parameters at s
    = 1. When it depends on the state, ``H(t)`` raises an error except at t = 0, where it assumes
    `initial_state`. Use ``H.expect(t, state)`` or ``H.matmul(t, state)`` instead.

    Parameters
    ----------
    anneal : Anneal
        The problem, the schedule and the feedback.
    duration : float
        The total time, in inverse units of energy (ħ = 1). The progress is s = t / duration.
    threads : int, default 1
        The number of threads that apply an operator which is a sum of Pauli strings.
    stiffness_limit : float, default 100000
        The run stops with `StiffnessError` if max |r S| × duration, which is roughly the number of
        steps needed, stays above this while r S is over 100 times the rest of H.

    Returns
    -------
    qutip.QobjEvo
        H(t), with the feedback inside.

    Raises
    ------
    ValueError
        If the feedback is sampled or measured, for which QuTiP's solvers cannot pause.

    See Also
    --------
    initial_state : The state to start from.
    evolve : A faster run that also checks its accuracy.

    Examples
    --------
    >>> anneal = rqa.Anneal(rqa.Search(0.1), reinforcement=rqa.Reinforcement(r=-1, q=0.01))
    >>> result = qutip.sesolve(rqa.hamiltonian(anneal, 2), rqa.initial_state(anneal), [0, 2])
    >>> print(f"{abs(result.final_state[0, 0]) ** 2:.4f}")
    0.2528
    """
    space, duration = space_of(anneal), checked_duration(duration)
    memory.require(*ket_memory(space, 20))
    pool = ThreadPool(checks.integer("threads", threads, most=1024))
    system = AnnealSystem(space, duration, "hamiltonian", IDEAL, stiffness_limit, pool)
    weakref.finalize(system, pool.close)
    pulses = [pulse for law in anneal._laws for pulse in law._pulses(anneal._dims)]
    return _watched(system, space.curves.values(), pulses)


@names_remedies
def initial_state(anneal: Anneal, kind: str | None = None) -> qutip.Qobj:
    """Give the state in which an anneal starts.

    Parameters
    ----------
    anneal : Anneal
        The problem, the schedule and the feedback.
    kind : {"driver", "ground"}, optional
        "driver" is the ground state of A(0) H0: by default every spin along +x, or along −x if A(0)
        < 0. "ground" is that of the whole H(0), without the reinforcement. The default is "driver",
        but it raises if A(0) = 0, where "driver" is the ground state of H0.

    Returns
    -------
    qutip.Qobj
        The ket.

    Raises
    ------
    ValueError
        If that ground state is degenerate, so that it names no single state.

    See Also
    --------
    hamiltonian : The Hamiltonian to evolve it with.

    Examples
    --------
    >>> rqa.initial_state(rqa.Anneal(rqa.PSpin(2, 2))).full().real.ravel()
    array([0.5, 0.5, 0.5, 0.5])
    """
    space = space_of(anneal)
    memory.require(20 * space.size, f"A state vector of {space}", space.advice)
    checks.choice("kind", kind, (None, "driver", "ground"))
    return checked_state(kind, space)
