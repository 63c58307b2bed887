"""A solver over a grid of parameters, instances and seeds."""

import itertools
import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

from ..._capabilities import Solver
from ..._curves import functions
from ..._guards import checks
from ..._reporting import caveats, progress_bars
from ..._version import __version__
from ...anneal import Anneal, Problems, checked_problems
from ...errors import warn
from ...problems import Problem
from ..checkpoints.checkpoint import Checkpoint
from ..runs.execution import Runner, Task
from ..runs.job import Measure, Study, checked_seed
from .outcomes import RESERVED, Outcomes, labelled

FORMAT = 1


def sweep(
    solver: Solver,
    anneal: Anneal | Problem,
    grid: Mapping[str, Iterable[object]] | None = None,
    *,
    problems: Problems | None = None,
    seeds: Iterable[int] | None = None,
    seed: int | None = None,
    measure: Measure | None = None,
    executor: Executor | int | None = None,
    max_pending: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_labels: Mapping[str, str] | None = None,
    retry_failed: bool = False,
    progress_bar: str | bool = False,
    **arguments: object,
) -> Any:
    """Run a solver at every point of a grid, for every problem and seed.

    Each point is one call of ``solver(anneal, **arguments)``. A point that fails is recorded with
    its error, and is left out of the statistics with a warning. This needs the "sweep" extra.

    Parameters
    ----------
    solver : function
        A solver of this package that returns a result, such as `evolve` or `pimc`, or your own
        function that returns a result or a dict of numbers.
    anneal : Anneal, Problem or qutip.Qobj
        The anneal that the grid changes. A problem stands for its standard anneal.
    grid : dict, optional
        For each name, a list of values or a dict of labelled values. A name is an argument of the
        solver, of `Reinforcement` or of a law's function; "reinforcement", "schedule" or "terms";
        "A", "B" or the name of a term; "gamma", a factor on the schedule's driver; or "path", the
        fractions of the schedule reached at evenly spaced inner times. A sequence in place of a
        function of s is `piecewise`.
    problems : list or dict of Problem or qutip.Qobj, optional
        Each takes the place of the anneal's own, along the axis "instance".
    seeds : sequence of int, optional
        Several seeds below 2^32, along the axis "seed". On instance k the solver gets seed + 2^32
        k, which is the same at every grid point.
    seed : int, optional
        One seed in place of several. The default is 0.
    measure : function of a result, optional
        Returns {name: number or array}, to be kept beside the standard measures.
    executor : concurrent.futures.Executor or int, optional
        Where to run. A number is that many local processes, and 1 is this process. The default is a
        process for each core.
    max_pending : int, optional
        The most tasks that are handed out at once. The default is 4 for each local process, or 256
        on an executor of your own.
    checkpoint : str or pathlib.Path, optional
        A file that keeps each finished point, so that the same call resumes after an interruption.
    checkpoint_labels : {name: text}, optional
        Your own name for an input that a checkpoint cannot identify: "solver", "anneal",
        "problems", "measure", or a parameter. Change the text whenever the input changes.
    retry_failed : bool, default False
        Run again the points that the checkpoint holds as failed.
    progress_bar : bool or str, default False
        Show the progress, with True or the name of one of QuTiP's bars, such as "text" or "tqdm".
    **arguments : dict
        Parameters that are held fixed, such as ``duration``. Monte Carlo has a success rate only
        with ``target``, which may be one energy, one for each problem, or a function of a problem.

    Returns
    -------
    xarray.Dataset
        The measures of each run, and their means and intervals over the problems and seeds.

    Raises
    ------
    ValueError
        If the checkpoint belongs to another study.
    RuntimeError
        If every point fails.

    See Also
    --------
    tune : Search for the best parameters instead.
    scores : A faster way for many small problems.

    Examples
    --------
    >>> grid = {"r": [0, -1]}
    >>> data = rqa.sweep(rqa.evolve, rqa.Search(0.1), grid, q=0.01, duration=2, executor=1)
    >>> data.success.values.round(4)
    array([0.1294, 0.2528])
    """
    checks.optional("xarray", "sweep")
    grid = {} if grid is None else grid
    checks.instance("grid", grid, Mapping)
    if not all(isinstance(name, str) and name not in RESERVED for name in grid):
        raise ValueError(
            f"the keys of grid must name parameters other than {', '.join(RESERVED)}; "
            f"got {checks.brief(list(grid))}"
        )
    columns = {name: labelled(f"grid[{name!r}]", values) for name, values in grid.items()}
    instances = None if problems is None else checked_problems("problems", problems)
    study = Study(solver, anneal, instances, arguments, grid, measure)
    if seeds is not None and (seed is not None or not study.takes_seed):
        raise ValueError("seeds needs a solver that takes a seed, and no seed beside it")
    if seeds is None:
        seed_list = [checked_seed("seed", 0 if seed is None else seed)]
    else:
        seed_list = [checked_seed("each of seeds", x) for x in labelled("seeds", seeds)[1]]
    axes: dict[str, Sequence[Hashable] | None] = {name: x[0] for name, x in columns.items()}
    axes["instance"] = instances and list(range(len(instances)))
    if isinstance(problems, Mapping):
        axes["instance"] = labelled("problems", problems)[0]
    axes["seed"] = None if seeds is None else seed_list
    table = Outcomes(axes)
    values = {name: values for name, (_, values) in columns.items()}

    def tasks() -> Iterator[Task]:
        points = itertools.product(*values.values(), range(len(study.problems)), seed_list)
        for index, (*point, instance, own_seed) in enumerate(points):
            yield str(index), study.job(instance, own_seed, dict(zip(grid, point, strict=True)))

    runner = Runner(executor, max_pending, arguments.get("threads", 1))
    bar = progress_bars.start(progress_bar, table.size)
    identity = {"kind": "sweep", **study.identity(), "grid": values, "seeds": seed_list}
    with (
        closing(Checkpoint(checkpoint, identity, checkpoint_labels)) as store,
        closing(runner.run(tasks(), store, retry_failed=retry_failed)) as outcomes,
    ):
        for key, outcome in outcomes:
            table.add(int(key), outcome)
            bar.update()
    bar.finished()

    errors = table.errors[table.errors != ""]
    if len(errors) == table.size:
        raise RuntimeError(f"every point of the sweep failed; the first with {errors[0]}")
    if len(errors):
        warn(
            f"{len(errors)} of {table.size} points failed and are left out of the statistics; "
            f"see the variable 'error'. The first: {errors[0]}"
        )
    has_target = study.targets is not None or "target" in grid
    caveats.report_study(table.count_above, f"{table.size} points", has_target=has_target)
    fixed = {"seed": seed_list[0]} if seeds is None and study.takes_seed else {}
    attributes = {
        "solver": functions.describe(solver),
        "anneal": repr(study.anneal),
        "arguments": ", ".join(f"{k}={_shown(x)}" for k, x in (arguments | fixed).items()),
        "version": __version__,
        "format": FORMAT,
    }
    return table.dataset(attributes)


def _shown(value: object) -> str:
    return getattr(value, "__name__", None) or checks.brief(value)
