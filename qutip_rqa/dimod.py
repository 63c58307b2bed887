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
    """The `Ising` problem with the same energies, variables and domain."""
    if not isinstance(bqm, dimod.BinaryQuadraticModel | dimod.QuadraticModel):
        raise TypeError(
            f"bqm must be dimod's BinaryQuadraticModel, got {type(bqm).__name__} from "
            f"{type(bqm).__module__}{advice(bqm)}"
        )
    return converted(bqm)


def to_bqm(problem: Ising) -> dimod.BinaryQuadraticModel:
    """The ``BinaryQuadraticModel`` with the same energies, variables and domain."""
    checks.instance("problem", problem, Ising)
    if problem._has_own_energy:
        raise ValueError(f"{type(problem).__name__} has an energy of its own, which h and J omit")
    pairs = problem.J.tocoo()
    arrays = problem.h.copy(), (pairs.row, pairs.col, pairs.data), problem.offset
    names = list(problem.variables)
    bqm = dimod.BinaryQuadraticModel.from_numpy_vectors(*arrays, "SPIN", variable_order=names)
    return bqm.change_vartype(problem.domain.upper())


class ReinforcedSampler(dimod.Sampler, dimod.PolySampler, dimod.Initialized):
    """Each read is the best configuration of one `pimc` run.

    ``sample_ising`` and ``sample_qubo`` take the options of `sample`, and so do ``sample_poly``,
    ``sample_hising`` and ``sample_hubo`` for higher-order problems.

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
        """Empty: there is no hardware."""
        return {}

    def sample(self, bqm: dimod.BinaryQuadraticModel, **options: Any) -> dimod.SampleSet:
        """Sample a binary quadratic model. An unknown option is ignored, with dimod's warning.

        Parameters
        ----------
        num_reads : int, optional
            One for each initial state, or else 1.
        num_sweeps : int, optional
            The sweeps in all, which are ``steps`` times ``sweeps``. By default each is a step.
        initial_states : samples-like, optional
        initial_states_generator : {"random", "tile", "none"}
            As in dimod: what to do when there are fewer initial states than reads.
        schedule : Schedule, optional
        reinforcement : Reinforcement, None or "auto"
            "auto", the default, has q = 0, λ = 0.5, and r rising from 0 to 0.15 slices / β.
        beta, slices, steps, sweeps, seed, threads, target, time_limit, moves, progress_bar
            As in `pimc`. ``info`` records the seed and β.
        """
        return self._sample(from_bqm(bqm), **self.remove_unknown_kwargs(**options))

    def sample_poly(self, polynomial: dimod.BinaryPolynomial, **options: Any) -> dimod.SampleSet:
        """Sample a polynomial of any order, with the options of `sample`."""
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
