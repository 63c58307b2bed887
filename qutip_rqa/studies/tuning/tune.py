"""The best parameters of an anneal, beside the best that can be had without reinforcement."""

import contextlib
import functools
import inspect
import numbers
import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

import qutip

from ..._capabilities import Solver
from ..._curves import functions
from ..._guards import checks, operators
from ..._reporting import progress_bars
from ...anneal import Anneal, ProblemLike, Problems, checked_problem, checked_problems
from ...pauli import Hermitian, PauliSum
from ...problems import Problem
from ...reinforcement import Reinforcement
from ..checkpoints.checkpoint import Checkpoint
from ..checkpoints.fingerprint import UnidentifiedError, fingerprint
from ..runs.execution import Runner
from ..runs.job import Measure, Study, as_anneal, checked_seed, require_disjoint
from ..runs.parameters import WHOLE, of_anneal, of_feedback, own_names, require_unambiguous, varied
from . import fairness, objectives
from .chain_rule import ChainRule
from .fairness import UNREINFORCED, EnergyBudget
from .result import TuneResult
from .search import LEAST_BUDGET, Bounds, Box
from .trials import Trials


class _Unset:
    def __repr__(self) -> str:
        return "'evolution'"


_UNSET = _Unset()  # so that a solver's own argument "optimizer" can be told from ours


def tune(
    solver: Solver,
    anneal: Anneal | Problem,
    bounds: Bounds,
    *,
    problems: Problems | None = None,
    unseen: Problems | float | None = None,
    objective: str | Hermitian | Callable[[Any], float] = "success",
    optimizer: Any = _UNSET,
    budget: int = 300,
    baseline: Bounds | bool = True,
    equal_energy: bool = False,
    seed: int = 0,
    executor: Executor | int | None = None,
    max_pending: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_labels: Mapping[str, str] | None = None,
    progress_bar: str | bool = False,
    **arguments: Any,
) -> TuneResult:
    """Search for the parameters with which a solver does best, and tune a fair baseline too.

    If the anneal has feedback, the baseline is the same anneal without it, and gets the same
    budget. Both are scored on problems that the search did not see. A trial in which the solver
    fails counts as the worst.

    Parameters
    ----------
    solver : function
        A solver of this package that returns a result, such as `evolve` or `pimc`, or your own
        function that returns a result or a dict of numbers.
    anneal : Anneal, Problem or qutip.Qobj
        The anneal whose parameters are tuned. A problem stands for its standard anneal.
    bounds : dict
        A pair (low, high), or a list of pairs, for each name that a grid of `sweep` may have. A
        list for "A", "B", "r", "lam" or a term tunes the values of a `piecewise` function, as does
        ``{"r": [(-1, 1)] * 9}``, or of `steps` if the function is one. "gammas" and "betas" tune
        the angles of `Schedule.layers`. Within a list, a pair with low = high holds that value
        fixed.
    problems : list of Problem, optional
        The training set; the anneal's own problem by default.
    unseen : list of Problem, or a fraction, optional
        Used only for the final scores. By default the last quarter of ``problems`` is held out; 0
        holds out none.
    objective : str, operator or function of a result, default "success"
        The mean "success", the mean "log_success", or a percentile of success such as
        "percentile_10" is maximised; the last two look after the hard instances. The mean "energy",
        the median "time_to_solution", the mean of a function, or the final mean of a Hermitian
        `PauliSum` or `qutip.Qobj` is minimised.
    optimizer : {"evolution", "gradient"}, default "evolution"
        "evolution" is differential evolution followed by COBYQA, without gradients, and needs 75
        trials a parameter. "gradient" is L-BFGS-B with restarts, and needs about 100 in all. It
        takes `evolve` or a `functools.partial` of it, and the anneals and objectives of `gradient`.
    budget : int, default 300
        The most trials of each search. A trial runs the solver on every training problem.
    baseline : bool or bounds, default True
        What to tune, with the same budget, in the anneal without reinforcement. By default it is
        the rest of ``bounds``. If that has no "A", "B" or "path", a path is added, with a point for
        each reinforcement parameter, up to one for 75 trials, and at least 3. A constant schedule
        gets "gamma" in (0.25, 4) instead.
    equal_energy : bool, default False
        Let the baseline raise B, in any shape, until the spread of its diagonal matches that of the
        tuned anneal, on average over the run. It needs `evolve` or `trajectories`.
    seed : int, default 0
        The seed of the search, and of a random solver. The final scores use seed + 1.
    executor : concurrent.futures.Executor or int, optional
        Where to run. A number is that many local processes, and 1 is this process. The default is a
        process for each core.
    max_pending : int, optional
        The most tasks that are handed out at once. The default is 4 for each local process, or 256
        on an executor of your own.
    checkpoint : str or pathlib.Path, optional
        A file that keeps each finished point, so that the same call resumes after an interruption.
    checkpoint_labels : dict, optional
        Your own text for an input that a checkpoint cannot identify: "solver", "anneal",
        "problems", "objective", or a parameter. Change the text whenever the input changes.
    progress_bar : bool or str, default False
        Show the progress, with True or the name of one of QuTiP's bars, such as "text" or "tqdm".
    **arguments : dict
        Parameters that are held fixed, such as ``duration``. A list for ``target`` covers the
        training problems, and then the unseen ones.

    Returns
    -------
    TuneResult
        The best parameters and their score, beside those of the baseline.

    Raises
    ------
    ValueError
        If the optimizer cannot vary a parameter, or an unseen problem equals a training problem.

    See Also
    --------
    gradient : The derivatives that ``optimizer="gradient"`` follows.
    sweep : Run a whole grid instead.

    Examples
    --------
    >>> bounds = {"r": (-2, 0), "q": (0, 2)}
    >>> result = rqa.tune(rqa.evolve, rqa.Search(0.1), bounds, duration=2, budget=40, executor=1)
    >>> result.score > 0.25 > result.baseline.score
    True
    """
    checks.instance("bounds", bounds, Mapping)
    budget = checks.integer("budget", budget, least=LEAST_BUDGET, most=10**6)
    seed = checked_seed("seed", seed)
    measure: Measure | None = None
    if isinstance(objective, qutip.Qobj | PauliSum):
        checked_problem("objective", objective)
        measure, objective = objectives.FinalMean(objective), objectives.OWN
    elif callable(objective):
        measure, objective = functools.partial(_measured, objective), objectives.OWN
    else:
        objectives.named(objective)
    if optimizer is not _UNSET and callable(solver) and own_names(solver, {"optimizer"}):
        arguments["optimizer"], optimizer = optimizer, _UNSET
    optimizer = "evolution" if optimizer is _UNSET else optimizer
    checks.choice("optimizer", optimizer, ("evolution", "gradient"))
    checks.instance("equal_energy", equal_energy, bool)
    has_gradient = optimizer == "gradient"
    # These belong to the anneal, so that the baseline can drop them with the reinforcement.
    given = as_anneal(anneal)
    names = of_anneal(solver, given) if callable(solver) else set()
    if callable(solver):
        require_unambiguous(solver, given, arguments)
    fixed = {x: arguments.pop(x) for x in {*WHOLE, *of_feedback(given)} & names & {*arguments}}
    require_disjoint(fixed, bounds)
    has_r = "r" in bounds and not any(
        "r" in x._settings() for x in given._laws if not isinstance(x, Reinforcement)
    )
    given = varied(given, {"r": 0.0} | fixed if has_r else fixed)
    training, held_out = _split(given.problem, problems, unseen)
    _require_unseen(training, held_out)
    study = Study(solver, given, training + held_out, arguments, bounds, measure)
    whole = [x.name for x in study.signature.parameters.values() if x.annotation in (int, "int")]
    own = given._parameters().items()
    weights = {name: x for name, x in own if name in study.of_anneal - of_feedback(given)}
    box = Box("bounds", bounds, whole, weights)
    plain = fairness.baseline_box(study, box, baseline, budget)
    if equal_energy and (plain is None or study.capabilities.for_spread is None):
        raise ValueError("equal_energy needs a baseline, and evolve or trajectories as the solver")
    study.job(0, seed, box.parameters(box.neutral())).prepared()  # a mistake shows at once
    if equal_energy and plain is not None:
        EnergyBudget(study, plain, 0)
    if has_gradient:
        ChainRule(study, objective, box, {}).check()
    if has_gradient and plain is not None:
        allowed = EnergyBudget(study, plain, 0) if equal_energy else plain
        ChainRule(study, objective, allowed, UNREINFORCED).check()

    identity = {
        "kind": "tune",
        **study.identity(),
        "bounds": [box.bounds, plain and plain.bounds],
        "search": [objective, budget, seed, len(training)] + [optimizer] * has_gradient,
    }
    runner = Runner(executor, max_pending, arguments.get("threads", 1))
    bar = progress_bars.start(progress_bar, budget * (1 if plain is None else 2))
    trained_on = range(len(training))
    scored_on = range(len(training), len(study.problems)) or trained_on
    with contextlib.closing(Checkpoint(checkpoint, identity, checkpoint_labels)) as store:
        trials = Trials(study, runner, store, objective, trained_on, scored_on, seed, bar)
        tuned = trials.search(box, budget, {}, has_gradient)
        if equal_energy and plain is not None:
            kept = {
                name: x for name, x in tuned.parameters.items() if name not in of_feedback(given)
            }
            unit = trials.spread(kept | UNREINFORCED | {"B": 1.0})
            if not (unit and tuned.spread):
                raise RuntimeError("equal_energy found no spread of the diagonal to match")
            plain = EnergyBudget(study, plain, tuned.spread / unit)
        unreinforced = trials.search(plain, budget, UNREINFORCED, has_gradient) if plain else None
        required = (study.signature.parameters.get(name) for name in bounds)
        runnable = all(x is None or x.default is not inspect.Parameter.empty for x in required)
        untuned = trials.judged({}, UNREINFORCED) if runnable else None
    bar.finished()
    return TuneResult(
        tuned=tuned,
        baseline=unreinforced,
        untuned=untuned,
        gain=tuned.score - unreinforced.score if unreinforced else None,
        gain_error=trials.error(tuned.scores, unreinforced.scores) if unreinforced else None,
        solver=functions.describe(solver),
        objective=objective,
        bounds=box.bounds,
        baseline_bounds=None if plain is None else plain.bounds,
        optimizer=optimizer,
        equal_energy=equal_energy,
        budget=budget,
        seed=seed,
        problems=training,
        unseen=held_out,
        settings=arguments,
    )._detached("tuned", "baseline", "untuned", "problems", "unseen", "settings")


def _measured(objective: Callable[[Any], float], result: object) -> dict[str, float]:
    return {objectives.OWN: checks.real("the objective", objective(result))}


def _split(
    own: ProblemLike, problems: Problems | None, unseen: Problems | float | None
) -> tuple[list[ProblemLike], list[ProblemLike]]:
    training = [own] if problems is None else checked_problems("problems", problems)
    if not (unseen is None or isinstance(unseen, numbers.Real)):
        return training, checked_problems("unseen", unseen)
    fraction = 0.25 if unseen is None else checks.real("unseen", unseen, least=0, most=1)
    count = max(round(fraction * len(training)), 1) if fraction else 0
    if count == len(training):
        if unseen is not None:
            raise ValueError(f"unseen={unseen} leaves none of the {count} problems for training")
        count = 0
    return training[: len(training) - count], training[len(training) - count :]


def _require_unseen(training: list[ProblemLike], held_out: list[ProblemLike]) -> None:
    def identity(problem: ProblemLike) -> object:
        if isinstance(problem, qutip.Qobj):
            return fingerprint(operators.as_sparse(problem).sorted_indices())
        if isinstance(problem, PauliSum):
            return problem
        if problem._has_own_energy:
            with contextlib.suppress(UnidentifiedError):
                return fingerprint(problem)
            return id(problem)
        kind, arguments = problem._stored()
        return fingerprint([kind, {**arguments, "variables": None, "domain": None}])

    seen = {identity(x): k for k, x in enumerate(training)} if held_out else {}
    for k, key in enumerate(map(identity, held_out)):
        if key in seen:
            raise ValueError(
                f"unseen problem {k} is the same as training problem {seen[key]}, so its score "
                "would not be unseen. Hold out other problems, or pass unseen=0 to score on the "
                "training set."
            )
