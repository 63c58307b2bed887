"""`pimc` as a dimod sampler, and conversions of models. This needs the "dimod" extra."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._curves.functions import ramp
from ._guards import checks
from .anneal import Anneal
from .problems import Ising, Problem
from .problems.dimod_models import advice, converted
from .qmc import pimc
from .reinforcement import Reinforcement
from .schedules import Schedule

if TYPE_CHECKING:
    import dimod
else:
    dimod = checks.optional("dimod", "dimod")

__all__ = ["ReinforcedSampler", "from_bqm", "to_bqm"]

_RENAMED = ("anneal", "runs", "initial_state")
_PIMC_OPTIONS = tuple(name for name in inspect.signature(pimc).parameters if name not in _RENAMED)


def from_bqm(bqm: dimod.BinaryQuadraticModel) -> Ising:
    """Convert a dimod model to a problem.

    Parameters
    ----------
    bqm : dimod.BinaryQuadraticModel
        The model.

    Returns
    -------
    Ising
        A problem with the same energies, variables and domain.

    Raises
    ------
    TypeError
        If the model is not quadratic.

    See Also
    --------
    to_bqm : The reverse.

    Examples
    --------
    >>> import dimod
    >>> from qutip_rqa.dimod import from_bqm
    >>> from_bqm(dimod.BQM({"a": 1}, {("a", "b"): -3}, 0, "BINARY")).energy({"a": 1, "b": 1})
    -2.0
    """
    if not isinstance(bqm, dimod.BinaryQuadraticModel | dimod.QuadraticModel):
        raise TypeError(
            f"bqm must be dimod's BinaryQuadraticModel, got {type(bqm).__name__} from "
            f"{type(bqm).__module__}{advice(bqm)}"
        )
    return converted(bqm)


def to_bqm(problem: Ising) -> dimod.BinaryQuadraticModel:
    """Convert a problem to a dimod model.

    Parameters
    ----------
    problem : Ising
        The problem.

    Returns
    -------
    dimod.BinaryQuadraticModel
        A model with the same energies, variables and domain.

    Raises
    ------
    ValueError
        If the problem is a subclass with an energy of its own.

    See Also
    --------
    from_bqm : The reverse.

    Examples
    --------
    >>> from qutip_rqa.dimod import to_bqm
    >>> float(to_bqm(rqa.Ising({"a": 1}, {("a", "b"): -2})).energy({"a": -1, "b": -1}))
    -3.0
    """
    checks.instance("problem", problem, Ising)
    if problem._has_own_energy:
        raise ValueError(f"{type(problem).__name__} has an energy of its own, which h and J omit")
    pairs = problem.J.tocoo()
    arrays = problem.h.copy(), (pairs.row, pairs.col, pairs.data), problem.offset
    names = list(problem.variables)
    bqm = dimod.BinaryQuadraticModel.from_numpy_vectors(*arrays, "SPIN", variable_order=names)
    return bqm.change_vartype(problem.domain.upper())


class ReinforcedSampler(dimod.Sampler, dimod.PolySampler, dimod.Initialized):
    """A dimod sampler whose every read is the best configuration of one run of `pimc`.

    It lets a program that was written for D-Wave's samplers use this package. dimod's methods
    ``sample_ising``, ``sample_qubo``, ``sample_hising`` and ``sample_hubo`` take the options of
    `sample`. It needs the "dimod" extra.

    See Also
    --------
    solve : It takes a dimod model too, and chooses its own settings.

    Examples
    --------
    >>> from qutip_rqa.dimod import ReinforcedSampler
    >>> samples = ReinforcedSampler().sample_ising({"a": 1}, {("a", "b"): -2}, num_reads=4, seed=1)
    >>> float(samples.first.energy)
    -3.0
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The options of `sample`."""
        own = ("num_reads", "num_sweeps", "initial_states", "initial_states_generator", "schedule")
        return {name: [] for name in (*own, "reinforcement", *_PIMC_OPTIONS)}

    @property
    def properties(self) -> dict[str, object]:
        """An empty dict, since there is no hardware."""
        return {}

    def sample(self, bqm: dimod.BinaryQuadraticModel, **options: Any) -> dimod.SampleSet:
        """Sample a binary quadratic model. An unknown option is ignored, with dimod's warning.

        Parameters
        ----------
        bqm : dimod.BinaryQuadraticModel
            The model.
        **options : dict
            ``num_reads`` is the number of runs, which by default is 1, or one for each of dimod's
            ``initial_states``. ``initial_states_generator`` is "random", "tile" or "none", and says
            what to do if there are too few of those. ``num_sweeps`` is steps times sweeps; by
            default each sweep is a step. ``schedule`` is a `Schedule`. ``reinforcement`` is a
            `Reinforcement`, None or the default "auto", which has q = 0, λ = 0.5, and r rising from
            0 to 0.15 × slices / β. Other options, such as ``beta``, ``slices``, ``seed`` and
            ``time_limit``, go to `pimc`.

        Returns
        -------
        dimod.SampleSet
            The reads. Its ``info`` records the seed and β.
        """
        return self._sample(from_bqm(bqm), **self.remove_unknown_kwargs(**options))

    def sample_poly(self, polynomial: dimod.BinaryPolynomial, **options: Any) -> dimod.SampleSet:
        """Sample a polynomial of any order.

        Parameters
        ----------
        polynomial : dimod.BinaryPolynomial
            The model.
        **options : dict
            The options of `sample`.

        Returns
        -------
        dimod.SampleSet
            The reads.
        """
        checks.instance("polynomial", polynomial, dimod.BinaryPolynomial)
        return self._sample(converted(polynomial), **self.remove_unknown_kwargs(**options))

    def _sample(
        self,
        problem: Problem,
        *,
        num_reads: int | None = None,
        num_sweeps: int | None = None,
        initial_states: ArrayLike | None = None,
        initial_states_generator: str = "random",
        schedule: Schedule | None = None,
        reinforcement: Reinforcement | str | None = "auto",
        **options: Any,
    ) -> dimod.SampleSet:
        if num_sweeps is not None:
            options |= _divided(checks.integer("num_sweeps", num_sweeps), options)
        checks.choice("initial_states_generator", initial_states_generator, self._generators)
        options["seed"] = seed = checks.seed(options.get("seed"))
        names, vartype = list(problem.variables), problem.domain.upper()
        runs = 1 if num_reads is None else checks.integer("num_reads", num_reads)
        if initial_states is not None or initial_states_generator != "random":
            if initial_states is not None:  # dimod turns 0 into −1 in place, in any type
                values, labels = dimod.as_samples(initial_states)
                if not np.isin(values, (-1.0, 0.0, 1.0)).all():
                    raise ValueError("initial_states must hold only ±1, or only 0 and 1")
                initial_states = values.astype(np.int8), labels
            blank = dimod.BinaryQuadraticModel(dict.fromkeys(names, 0), {}, 0, vartype)
            states = self.parse_initial_states(
                blank, initial_states, initial_states_generator, num_reads, seed % (2**32 - 1), True
            ).initial_states.change_vartype("SPIN")
            runs = len(states)
            columns = [states.variables.index(name) for name in names]
            options["initial_state"] = states.record.sample[:, columns]
        if isinstance(reinforcement, str):
            checks.choice("reinforcement", reinforcement, ("auto",))
            scales = {name: options[name] for name in options.keys() & {"beta", "slices"}}
            probe = pimc(Anneal(problem), steps=1, sweeps=1, seed=0, **scales)
            reinforcement = Reinforcement(ramp(0, 0.15 * probe.slices / probe.beta), lam=0.5)
        result = pimc(Anneal(problem, schedule, reinforcement), runs=runs, **options)
        values = result.spins if vartype == "SPIN" else (result.spins + 1) // 2
        info = {"seed": seed, "beta": result.beta, "trotter_step": result.trotter_step}
        info |= {"reinforcement": repr(reinforcement), "stopped_by": result.stopped_by}
        return dimod.SampleSet.from_samples((values, names), vartype, result.energies, info=info)


def _divided(total: int, options: dict[str, object]) -> dict[str, int]:
    """``num_sweeps`` as the steps and sweeps of `pimc`, keeping those that were given."""
    given = {x: checks.integer(x, options[x]) for x in options.keys() & {"steps", "sweeps"}}
    sweeps = given.get("sweeps", max(total // given.get("steps", total), 1))
    steps = given.get("steps", total // sweeps)
    if steps * sweeps != total:
        raise ValueError(f"num_sweeps = {total} must be steps times sweeps, but {given} was given")
    return {"steps": steps, "sweeps": sweeps}
