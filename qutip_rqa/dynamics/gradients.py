"""Final scores and their gradients, for one problem or for many on threads."""

import threading
from collections.abc import Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from .._guards import checks
from .._remedies import names_remedies
from .._reporting import caveats
from .._system import result_of
from ..anneal import Anneal, ProblemLike, check_anneal, checked_problems
from ..errors import warn
from ..problems import Search
from ..reinforcement.description import IDEAL, NOISELESS
from ..spaces import space_of
from . import equations
from .model.feedback import STIFFNESS_LIMIT
from .model.inputs import InitialState, Operators
from .model.objective import ObjectiveLike
from .model.options import checked_options
from .simulation.scoring import Gradient, Score, Scorer
from .simulation.simulation import Simulation

_ALWAYS = ("A", "B", "r", "lam", "q", "duration")  # the gradient of every anneal has these
_EASE = 3  # of the tolerance of `evolve`, since one final value is kept, and only to 1e-6


@names_remedies
def scores(
    anneal: Anneal,
    duration: float,
    *,
    problems: Iterable[ProblemLike],
    objective: ObjectiveLike = "success",
    c_ops: Operators = None,
    initial_state: InitialState = None,
    options: Mapping[str, object] | None = None,
    threads: int = 1,
    stiffness_limit: float = STIFFNESS_LIMIT,
    check_sensitivity: bool = True,
) -> np.ndarray:
    """Run one anneal on many problems, and give only the final value of an objective.

    Parameters
    ----------
    anneal : Anneal
        The problem, the schedule and the feedback.
    duration : float
        The total time, in inverse units of energy (ħ = 1). The progress is s = t / duration.
    problems : list of Problem, PauliSum or qutip.Qobj
        Each takes the place of the anneal's own problem.
    objective : {"success", "log_success", "energy"}, PauliSum or qutip.Qobj, default "success"
        What to measure at the end: the success probability, its logarithm, the mean of Hp, or the
        mean of a Hermitian operator.
    c_ops : list of qutip.Qobj or qutip.QobjEvo, optional
        Collapse operators, in the square root of a rate. They may be constant or depend on time,
        and `noise.dephasing` and its relatives make the usual ones.
    initial_state : qutip.Qobj, array of ±1, "driver" or "ground", optional
        A ket, a density matrix or one configuration. "driver" is the ground state of the driver,
        and "ground" is that of the whole H(0) without feedback. The default is "driver", with an
        `InitialStateWarning` if more than 1% of it lies outside the ground state of H(0).
    options : dict, optional
        ``atol`` is the error allowed in the norm of the final state, ``max_step`` is the longest
        step in time, and ``nsteps`` limits the number of steps.
    threads : int, default 1
        How many problems to run at once. The numbers do not depend on it.
    stiffness_limit : float, default 100000
        The run stops with `StiffnessError` if max |r S| × duration, which is roughly the number of
        steps needed, stays above this while r S is over 100 times the rest of H.
    check_sensitivity : bool, default True
        Where the feedback could amplify rounding errors, repeat the run with a tiny perturbation,
        and emit `SensitivityWarning` if the result moves.

    Returns
    -------
    numpy.ndarray
        The value for each problem.

    Raises
    ------
    ValueError
        If the feedback comes from measurement, or the objective is not Hermitian.
    StiffnessError
        If the feedback grows too large, or switches too often.

    See Also
    --------
    gradient : The same values with their derivatives.
    sweep : Studies with other solvers, on many processes.

    Examples
    --------
    >>> problems = [rqa.Ising([h], None) for h in (0.5, 1.0, 2.0)]
    >>> rqa.scores(rqa.Anneal(problems[0]), 2, problems=problems).round(3)
    array([0.64 , 0.752, 0.844])
    """
    batch = Batch(
        duration, c_ops, initial_state, options, threads, stiffness_limit, check_sensitivity
    )
    found = batch.score(anneal, problems, objective)
    return np.array([x.value for x in found])


@names_remedies
def gradient(
    anneal: Anneal,
    duration: float,
    *,
    objective: ObjectiveLike = "success",
    c_ops: Operators = None,
    wrt: Collection[str] | None = None,
    problems: Iterable[ProblemLike] | None = None,
    initial_state: InitialState = None,
    options: Mapping[str, object] | None = None,
    threads: int = 1,
    stiffness_limit: float = STIFFNESS_LIMIT,
    check_sensitivity: bool = True,
) -> tuple[float | np.ndarray, Gradient]:
    """Compute the final value of an objective, and its derivative by each parameter of the anneal.

    The derivatives include the way in which the state changes its own feedback. They come from one
    pass backwards in time, whose cost does not grow with the number of parameters. The feedback may
    be at most one `Reinforcement`, which is neither sampled nor measured.

    Parameters
    ----------
    anneal : Anneal
        The problem, the schedule and the feedback.
    duration : float
        The total time, in inverse units of energy (ħ = 1). The progress is s = t / duration.
    objective : {"success", "log_success", "energy"}, PauliSum or qutip.Qobj, default "success"
        What to measure at the end: the success probability, its logarithm, the mean of Hp, or the
        mean of a Hermitian operator.
    c_ops : list of qutip.Qobj or qutip.QobjEvo, optional
        Collapse operators, in the square root of a rate. Those that depend on time stay the same
        functions of t as the duration changes.
    wrt : list of str, optional
        Which of "A", "B", "r", "lam", "q", "duration" and the names of the terms to return. Leave
        out a function of your own, which has no values to vary; the default does so for a term.
        Under `Schedule.layers`, the default has "gammas" and "betas" in place of "A" and "B".
    problems : list of Problem, PauliSum or qutip.Qobj, optional
        Each takes the place of the anneal's own problem. The value and every derivative then have a
        first axis over the problems.
    initial_state : qutip.Qobj, array of ±1, "driver" or "ground", optional
        A ket, a density matrix or one configuration. "driver" is the ground state of the driver,
        and "ground" is that of the whole H(0) without feedback. The default is "driver", with an
        `InitialStateWarning` if more than 1% of it lies outside the ground state of H(0).
    options : dict, optional
        ``atol`` is the error allowed in the norm of the final state, ``max_step`` is the longest
        step in time, and ``nsteps`` limits the number of steps.
    threads : int, default 1
        How many problems to run at once. The numbers do not depend on it.
    stiffness_limit : float, default 100000
        The run stops with `StiffnessError` if max |r S| × duration, which is roughly the number of
        steps needed, stays above this while r S is over 100 times the rest of H.
    check_sensitivity : bool, default True
        Where the feedback could amplify rounding errors, repeat the run with a tiny perturbation,
        and emit `SensitivityWarning` if the result moves.

    Returns
    -------
    value : float
        The objective at the end of the run.
    derivatives : dict
        The derivatives by name. A function of s has an entry for each value of its `piecewise`,
        `steps`, `ramp` or constant, and "r" and "lam" are empty without reinforcement. "q" and
        "duration" are numbers.

    Raises
    ------
    ValueError
        If the feedback has no gradient, or ``wrt`` names something that has no values to vary.
    StiffnessError
        If the feedback grows too large.

    See Also
    --------
    tune : Search for the best parameters with these derivatives.
    scores : The values alone.

    Examples
    --------
    >>> anneal = rqa.Anneal(rqa.Ising.random(4, 0), reinforcement=rqa.Reinforcement(0.2, lam=0.5))
    >>> value, derivatives = rqa.gradient(anneal, 5)
    >>> print(f"{value:.4f}", derivatives["A"].round(4), derivatives["r"].round(4))
    0.4459 [0.1375 0.7651] [0.1475]
    """
    check_anneal(anneal)
    others = {name: x for name, x in anneal._parameters().items() if name not in _ALWAYS}
    if wrt is None:
        replaced = [x.curve.name for name, x in others.items() if x.curve.name != name]
        wrt = [name for name in _ALWAYS if name not in replaced]
        wrt += [name for name, x in others.items() if x.nodes is not None]
    wrt = [wrt] if isinstance(wrt, str) else wrt
    checks.instance("wrt", wrt, Collection)
    for name in wrt:
        checks.choice("each entry of wrt", name, (*_ALWAYS, *others))
    batch = Batch(
        duration, c_ops, initial_state, options, threads, stiffness_limit, check_sensitivity
    )
    found = batch.score(anneal, [anneal.problem] if problems is None else problems, objective, wrt)
    if error := max(x.gradient_error for x in found):
        warn(
            f"the gradient may be wrong by {error:.1g} of its largest entry, since it still "
            "changes as the steps shrink. S is rough where W nears 0; a finite lam or a larger q "
            "smooths it."
        )
    first = found[0]
    if problems is None:
        return first.value, first.gradient
    stacked: Gradient = {key: np.array([x.gradient[key] for x in found]) for key in first.gradient}
    return np.array([x.value for x in found]), stacked


@dataclass(frozen=True)
class Batch:
    """The arguments that the runs on all problems share."""

    duration: float
    c_ops: Operators = None
    initial_state: InitialState = None
    options: Mapping[str, object] | None = None
    threads: int = 1
    stiffness_limit: float = STIFFNESS_LIMIT
    check_sensitivity: bool = True
    check_gradient: bool = True

    def _simulation(self, anneal: Anneal, caller: str, cancelled: threading.Event) -> Simulation:
        given = self.duration, None, self.c_ops, self.initial_state
        equation = equations.choose(equations.Request(space_of(anneal), *given))
        options = checked_options(None, self.options, 1, False)
        limits = self.stiffness_limit, self.check_sensitivity
        sources = NOISELESS if caller == "scores" else IDEAL
        return Simulation(
            equation, options, caller, sources, *limits, cancelled=cancelled, ease=_EASE
        )

    def score(
        self,
        anneal: Anneal,
        problems: Iterable[ProblemLike],
        objective: ObjectiveLike,
        wrt: Collection[str] | None = None,
    ) -> list[Score]:
        check_anneal(anneal)
        if wrt is not None:
            anneal._entropy_term("gradient")
        anneals = [anneal.replace(problem=x) for x in checked_problems("problems", problems)]
        threads = min(checks.integer("threads", self.threads, most=1024), len(anneals))
        cancelled = threading.Event()
        kinds = [(*x._dims, isinstance(x.problem, Search)) for x in anneals]
        scorers = {}
        for kind, x in dict(zip(kinds, anneals, strict=True)).items():
            simulation = self._simulation(x, "scores" if wrt is None else "gradient", cancelled)
            scorers[kind] = Scorer(simulation, objective, wrt, threads, self.check_gradient)
        if threads == 1 or not all(x.first.integrator.is_thread_safe for x in scorers.values()):
            found = [scorers[kind](x) for kind, x in zip(kinds, anneals, strict=True)]
        else:
            with ThreadPoolExecutor(threads) as pool:
                try:
                    jobs = zip(kinds, anneals, strict=True)
                    futures = [pool.submit(scorers[kind], x) for kind, x in jobs]
                    found = [result_of(x) for x in futures]
                finally:
                    cancelled.set()
                    pool.shutdown(cancel_futures=True)
        changes = [x.sensitivity for x in found]
        among = [k for k, x in enumerate(changes) if caveats.is_sensitive(x)]
        subject = f"the result of problems {checks.brief(among)}" if found[1:] else "this result"
        caveats.report(max(changes), subject=subject)
        caveats.report_idle(any(x.is_idle for x in found))
        excitations = (x.first.equation.initial_excitation() or 0.0 for x in scorers.values())
        caveats.report_start(max(excitations))
        return found
