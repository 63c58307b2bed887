"""`pimc` and `simulated_annealing`: from their arguments to a plan for the kernel."""

from typing import Any

import numpy as np
from scipy.special import expit

from .._capabilities import Capabilities, declares
from .._curves import functions
from .._curves.curve import Curve
from .._curves.functions import Weight
from .._guards import checks
from .._guards.memory import ANOTHER_SOLVER
from .._remedies import Wanted, names_remedies, remedy
from .._reporting import caveats
from ..anneal import Anneal, check_anneal
from ..problems import Problem
from ..problems.base import Spins
from ..problems.dimod_models import as_problem
from ..reinforcement import Boltzmann, State
from ..reinforcement.bethe import bethe_for
from ..reinforcement.description import DEFAULT_FLOOR
from ..reinforcement.entropy_law import warn_about_floor
from ..schedules import Schedule
from .call import Call
from .models import Model, model_of
from .result import MonteCarloResult
from .runner import MOVES, Plan

_SOURCES = {"State": ("product",), "Boltzmann": ("product", "bethe")}


def _default_schedule(anneal: Anneal) -> Schedule:
    return Schedule.linear((model_of(anneal._classical("pimc")).typical or 1.0) / 5)


@declares(Capabilities(default_schedule=_default_schedule))
@names_remedies
def pimc(
    anneal: Anneal,
    *,
    beta: float | None = None,
    slices: int = 32,
    steps: int = 100,
    sweeps: int = 10,
    runs: int = 1,
    seed: int | None = None,
    threads: int = 1,
    target: float | None = None,
    time_limit: float | None = None,
    initial_state: Spins | None = None,
    moves: str = "auto",
    feedback: str = "individual",
    warmup: int | None = None,
    progress_bar: str | bool = False,
) -> MonteCarloResult:
    r"""Anneal a large problem by path-integral Monte Carlo.

    The quantum system at inverse temperature β is replaced by P classical copies, called slices,
    which are sampled with the weight

    .. math::

        \exp\Bigl[-\frac{\beta}{P} \sum_k \bigl(B E(\sigma^k) + r S(\sigma^k)\bigr)
        + K \sum_{k,i} \sigma_i^k \sigma_i^{k+1}\Bigr], \qquad
        K = \tfrac12 \ln \coth \frac{\beta \lvert A \rvert}{P} .

    Step k works at s = k / steps, and is not real time. It begins by taking each spin's mean from
    the slices, for the product form of the reinforcement. Where A = 0, a spin has the same value in
    all slices.

    Parameters
    ----------
    anneal : Anneal
        Without a schedule it is linear with Γ = ε / 5, where ε is the root mean square of the
        energy change of a spin flip. A `Boltzmann` source takes the spins' means from belief
        propagation.
    beta : float, optional
        The inverse temperature, in inverse units of energy. The default is 10 × slices / ε.
    slices : int, default 32
        The number P of copies. Multiples of 16 use the processor best.
    steps : int, default 100
        The number of steps of the schedule.
    sweeps : int, default 10
        The sweeps in each step. A sweep tries to flip each spin of each slice once.
    runs : int, default 1
        The number of runs. With individual feedback they are independent, and run k depends only on
        the seed and k.
    seed : int, optional
        The seed of the random numbers. By default a fresh one is drawn, and the result records it.
    threads : int, default 1
        The number of threads, which share the runs.
    target : float, optional
        An energy that is good enough. A run stops at the end of the sweep in which it gets there.
    time_limit : float, optional
        The seconds after which the work done so far is returned.
    initial_state : array of ±1, optional
        The starting spins, with shape (n,), (runs, n) or (runs, slices, n). The default is random.
    moves : {"auto", "local", "cluster"}, default "auto"
        "local" flips single spins by Metropolis's rule, and "cluster" flips a spin in several
        neighbouring slices at once. "auto" alternates them where β |A| / P < 0.25, and is local
        elsewhere.
    feedback : {"individual", "ensemble"}, default "individual"
        Whether each run takes the marginals from its own slices, or all from the slices of all the
        runs. Only many pooled runs give the quantum expectation. They are then not independent, and
        they stop only when all have reached ``target``.
    warmup : int, optional
        Asks for thermal ``averages`` over the steps after this many. A, B, r and λ must be constant
        in those.
    progress_bar : bool or str, default False
        Show the progress, with True or the name of one of QuTiP's bars, such as "text" or "tqdm".

    Returns
    -------
    MonteCarloResult
        The best configuration of each run, and the energies along the way.

    Raises
    ------
    ValueError
        If the anneal has a driver, terms or a law of your own, or a problem that is not diagonal.
    Interrupted
        On Ctrl-C, with the work done so far in its ``result``.

    See Also
    --------
    solve : A low energy, with no settings to choose.
    simulated_annealing : The classical method to compare with.

    References
    ----------
    R. Martoňák, G. E. Santoro and E. Tosatti, Phys. Rev. B 66, 094203 (2002).

    A. Ramezanpour, *Quantum walk in a reinforced free-energy landscape: Quantum annealing with
    reinforcement*, https://arxiv.org/abs/2202.10908

    Examples
    --------
    >>> rqa.pimc(rqa.Anneal(rqa.PSpin(50, 2)), seed=1).best_energy
    -50.0
    """
    check_anneal(anneal)
    problem = anneal._classical("pimc")
    if anneal.sector != "full":
        raise ValueError(f"pimc runs the standard driver in the full space. Use {ANOTHER_SOLVER}")
    checks.choice("moves", moves, MOVES)
    checks.choice("feedback", feedback, ("individual", "ensemble"))
    term = anneal._entropy_term("pimc")
    if term is not None:
        term._resolve("pimc", _SOURCES)
    call = Call(problem, slices, steps, sweeps, runs, seed, threads, target, time_limit)
    typical = call.model.typical or 1.0
    if anneal._stated_schedule is None:
        anneal = anneal.replace(schedule=Schedule.linear(typical / 5))
    beta = 10 * slices / typical if beta is None else checks.positive("beta", beta)

    s, each = np.arange(1, steps + 1) / steps, beta / slices
    driver, weights = (curve.sample(s) for curve in anneal.schedule._curves())
    plan = Plan(
        slices=call.slices,
        sweeps=call.sweeps,
        weights=_actions("beta × B × the energy", each * call.model.unit, weights),
        hopping=abs(_actions("beta × A", each, driver)),
        moves=MOVES.index(moves),
    )
    if term is not None and problem.n:
        r, plan.lam, _ = (curve.sample(s) for curve in term._curves())
        plan.strength = _actions("beta × r", each, r)
        plan.exponent = term.q / problem.n
        plan.floor = DEFAULT_FLOOR if term.floor is None else max(term.floor, 1e-300)
        if isinstance(term.source, Boltzmann):
            fields = bethe_for(problem, term.source).solve().fields
            plan.marginals = expit(np.outer(fields, [2.0, -2.0]))
            caveats.report_idle(bool(r.any() and abs(fields).max() < 1e-8))

    result = call.run(
        plan,
        initial_state,
        progress_bar,
        driver_signs=np.sign(driver),
        warmup=warmup,
        feedback=feedback if term is not None and isinstance(term.source, State) else None,
        anneal=anneal,
        beta=beta,
        trotter_step=max(float(plan.hopping.max()), each * abs(anneal.schedule(0.0)[0])),
        approximation=None if term is None else "product",
    )
    if term is not None and result.floor_reached:
        warn_about_floor(term.floor)
    return result


@declares(Capabilities(takes_problem=True))
def simulated_annealing(
    problem: Problem,
    *,
    beta: Weight | tuple[float, float] | None = None,
    steps: int = 1000,
    sweeps: int = 1,
    runs: int = 1,
    seed: int | None = None,
    threads: int = 1,
    target: float | None = None,
    time_limit: float | None = None,
    initial_state: Spins | None = None,
    warmup: int | None = None,
    progress_bar: str | bool = False,
) -> MonteCarloResult:
    r"""Anneal a problem classically, by cooling one copy of it.

    Single spins are flipped in turn by Metropolis's rule, while the inverse temperature β rises.
    The weight of a configuration is

    .. math:: p(\sigma) \propto e^{-\beta E(\sigma)} .

    Parameters
    ----------
    problem : Problem
        The energy to minimise. A dimod model, or a diagonal operator on qubits, works too.
    beta : float, (first, last) or function of s, optional
        A constant, a geometric rise, or β at s = step / steps, in inverse units of energy. By
        default it rises from 2.5 / ε to 20 / ε, where ε is the root mean square of the energy
        change of a spin flip, and the last tenth of the steps go on to freeze the problem's
        smallest changes.
    steps : int, default 1000
        The number of temperatures.
    sweeps : int, default 1
        The sweeps at each temperature. A sweep tries to flip each spin once.
    runs : int, default 1
        The number of independent runs. Sixteen share each vector operation, so multiples of 16 use
        the processor best.
    seed : int, optional
        The seed of the random numbers. By default a fresh one is drawn.
    threads : int, default 1
        The number of threads, which share the runs.
    target : float, optional
        An energy that is good enough. A run stops at the end of the sweep in which it gets there.
    time_limit : float, optional
        The seconds after which the work done so far is returned.
    initial_state : array of ±1, optional
        The starting spins, with shape (n,) or (runs, n). The default is random.
    warmup : int, optional
        Asks for thermal ``averages`` over the steps after this many, in which β must be constant.
    progress_bar : bool or str, default False
        Show the progress, with True or the name of one of QuTiP's bars, such as "text" or "tqdm".

    Returns
    -------
    MonteCarloResult
        The best configuration of each run, and the energies along the way.

    Raises
    ------
    Interrupted
        On Ctrl-C, with the work done so far in its ``result``.

    See Also
    --------
    solve : A low energy, with no settings to choose.
    pimc : The quantum counterpart.

    Examples
    --------
    >>> ring = rqa.Ising(None, {(i, (i + 1) % 9): 1.0 for i in range(9)})
    >>> rqa.simulated_annealing(ring, seed=1).best_energy
    -7.0
    """
    problem = as_problem("problem", problem)
    call = Call(problem, 1, steps, sweeps, runs, seed, threads, target, time_limit)
    s = np.arange(1, steps + 1) / steps
    if beta is None:
        betas = np.exp(-np.interp(s, [0, 0.9, 1], np.log(_temperatures(call.model))))
    elif isinstance(beta, tuple | list):
        if len(beta) != 2:
            raise ValueError(
                f"beta must be a number, (first, last) or a function, got {len(beta)} values"
            )
        first, last = (checks.positive("beta", end) for end in beta)
        betas = np.geomspace(first, last, steps)
    else:
        betas = Curve("beta", functions.checked("beta", beta, least=0), least=0).sample(s)
    weights = _actions("beta × the energy", call.model.unit, betas)
    plan = Plan(slices=1, sweeps=call.sweeps, weights=weights, hopping=np.zeros(steps))
    fields: dict[str, Any] = dict.fromkeys(("anneal", "trotter_step", "approximation"))
    fields["beta"] = betas
    return call.run(plan, initial_state, progress_bar, driver_signs=None, warmup=warmup, **fields)


def _temperatures(model: Model) -> tuple[float, float, float]:
    """Where a typical model starts to freeze, where it has frozen, and where every change has."""
    typical = model.typical or 1.0
    cold = typical / 20
    return typical / 2.5, cold, min(cold, max(model.small / 8, typical * 1e-12))


def _actions(name: str, factor: float, values: np.ndarray) -> np.ndarray:
    if not factor * float(abs(values).max()) < 1e25:
        raise ValueError(f"{name} is too large: it must stay below 1e25")
    return factor * values


@remedy(6, "pimc, which samples equilibrium")
def _can_run(wanted: Wanted) -> bool:
    anneal = wanted.anneal
    model_of(anneal._classical("pimc"))
    if term := anneal._entropy_term("pimc"):
        term._resolve("pimc", _SOURCES)
    return anneal.sector == "full" and not wanted.has_noise
