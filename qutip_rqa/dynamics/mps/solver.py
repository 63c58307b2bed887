"""One call for a run in real time on many spins."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..._capabilities import Arguments, Capabilities, declares
from ..._guards import checks, memory
from ..._remedies import Wanted, names_remedies, remedy
from ..._reporting import caveats
from ...anneal import Anneal, with_approximation
from ...errors import SensitivityWarning, TruncationWarning, warn
from ...pauli import Hermitian
from ...problems import Ising
from ...problems.base import Spins
from ...reinforcement import Reinforcement
from ...reinforcement.entropy_law import warn_about_floor
from ..model import inputs
from .convergence import ROUNDING, Converged, Convergence
from .mesh import MOST_STEPS
from .model import Model, Start, downs_of, strings_of
from .ordering import checked_order
from .recording import Requested
from .result import MPSResult
from .state import Z, require_room
from .stepping import Layout


def _for_final_value(arguments: Arguments) -> Arguments:
    return {} if "times" in arguments else {"times": [arguments["duration"]]}


@declares(Capabilities(flags_caveats=True, for_final_value=_for_final_value))
@names_remedies
def evolve_mps(
    anneal: Anneal,
    duration: float,
    *,
    max_bond: int = 64,
    cutoff: float | None = None,
    tolerance: float = 1e-4,
    order: str | Sequence[int] = "auto",
    times: ArrayLike | None = None,
    e_ops: Hermitian | Sequence[Hermitian] | Mapping[Hashable, Hermitian] | None = None,
    initial_state: Start = None,
    ground_states: Spins | None = None,
    threads: int = 1,
    progress_bar: str | bool = False,
    c_ops: None = None,
    bath: None = None,
    approximation: str | None = None,
) -> MPSResult:
    r"""Run a closed anneal of many spins in real time, as a matrix product state.

    .. math:: \psi(\sigma_1, \ldots, \sigma_n) = M_1^{\sigma_1} \cdots M_n^{\sigma_n}

    The cost is linear in n on a chain or a ladder, and cubic in the size of the matrices, which
    grows with the entanglement. The problem, the driver and the terms may have any fields on single
    spins and any products of σz. The feedback may be a `Reinforcement` in product form, which is
    its default here, or a `FeedbackLaw` on operators of single spins.

    Parameters
    ----------
    anneal : Anneal
        The problem, the schedule and the feedback.
    duration : float
        The total time, in inverse units of energy (ħ = 1). The progress is s = t / duration.
    max_bond : int, default 64
        The largest size of a matrix, which is called its bond. `TruncationWarning` says if this
        limit may have cost more than the tolerance.
    cutoff : float, optional
        The weight that one truncation may discard. By default it follows from the tolerance, and
        a larger one costs a further run, which measures its error.
    tolerance : float, default 0.0001
        The error allowed in each ⟨σz⟩, in the correlation of nearby spins, and in the energy of a
        spin, measured in that of the most strongly coupled one. The steps are chosen to meet it.
    order : "auto", "given" or list of int, default "auto"
        The order of the spins along the chain. "auto" seeks one in which few couplings cross each
        bond. The result is in the problem's own order in any case.
    times : array of float, optional
        The times at which to record, from 0 to ``duration``. The default is 101 evenly spaced
        times. Fewer make the run faster, and the limit is 10⁶.
    e_ops : list or dict of PauliSum, optional
        Operators whose means are recorded in the result's ``expect``.
    initial_state : array of ±1, list of qutip.Qobj, "driver" or "ground", optional
        A product state: one configuration, a ket for each spin, or the ground state of the driver
        or of H(0). The default is "driver".
    ground_states : array of ±1, optional
        One configuration, or several as rows. Their total probability is reported as the success.
    threads : int, default 1
        The run and its check use a thread each. From a bond of 192 up, BLAS gets all the threads.
    progress_bar : bool or str, default False
        Show the progress, with True or the name of one of QuTiP's bars, such as "text" or "tqdm".
    c_ops : None, optional
        Noise is refused here. `evolve` and `trajectories` take collapse operators.
    bath : None, optional
        A bath is refused here. `evolve` takes one.
    approximation : str, optional
        The form of any `Reinforcement` that does not set its own. The default is "product",
        which is the only one that runs here; in `evolve` it is "exact".

    Returns
    -------
    MPSResult
        The final state, the energy and the spins at each recorded time, and estimates of the
        errors.

    Raises
    ------
    ValueError
        If the anneal has something that this solver cannot run. The message says what to use
        instead.
    MemoryError
        If bonds of this size cannot fit.
    StiffnessError
        If no length of step meets the tolerance, or a law keeps switching.

    See Also
    --------
    evolve : Noise and every kind of feedback, on up to about 24 spins.

    References
    ----------
    The truncation: E. M. Stoudenmire and S. R. White, New J. Phys. 12, 055026 (2010).

    Annealers against tensor networks: A. D. King et al., https://arxiv.org/abs/2403.00910

    Examples
    --------
    >>> chain = rqa.Ising(None, {(k, k + 1): -1.0 for k in range(39)})
    >>> print(f"{rqa.evolve_mps(rqa.Anneal(chain), 2, times=[2]).final_energy / 39:.3f}")
    -0.541
    """
    anneal = with_approximation(anneal, approximation)
    if inputs.as_list(c_ops) or bath is not None:
        raise ValueError(
            "evolve_mps holds a pure state, so it cannot run c_ops or a bath. "
            f"Use {memory.ANOTHER_SOLVER}"
        )
    duration = inputs.checked_duration(duration)
    recorded = inputs.checked_times(times, duration)
    max_bond = checks.integer("max_bond", max_bond)
    threads = checks.integer("threads", threads, most=1024)
    tolerance = checks.real("tolerance", tolerance, least=1e-8, most=0.5)
    cutoff = None if cutoff is None else checks.real("cutoff", cutoff, least=0, most=0.01)
    _require_room(anneal, max_bond)
    model = Model(anneal, duration)
    checks.integer("the number of times", len(recorded), least=0, most=MOST_STEPS)
    memory.require(48 * len(recorded) * model.n, f"Recording {len(recorded)} times", "Pass fewer.")
    named = dict(e_ops if isinstance(e_ops, Mapping) else enumerate(inputs.as_list(e_ops)))
    sums = [strings_of(f"e_ops[{key!r}]", x, model.n) for key, x in named.items()]
    downs = None
    if ground_states is not None:
        downs = np.unique(
            downs_of(anneal, "ground_states", ground_states).reshape(-1, model.n), axis=0
        )
        if not len(downs):
            raise ValueError("ground_states must hold at least one configuration")
    layout = Layout(model, checked_order(order, model.n, model.graph))
    spinors = model.start(initial_state, layout.order)
    limits = max_bond, cutoff, tolerance, threads, progress_bar
    found = Convergence(layout, spinors, recorded, Requested(sums, downs), *limits).run()

    record, rows = found.record, {name: np.array(x) for name, x in found.record.rows.items()}
    is_complex = (any(isinstance(x, complex) for x in own.values()) for own in sums)
    expect = [
        x if wanted else x.real for x, wanted in zip(rows["expect"][:-1].T, is_complex, strict=True)
    ]
    settings = {
        "max_bond": max_bond,
        "cutoff": found.cutoff,
        "tolerance": tolerance,
        "e_ops": e_ops,
    }
    terms = [x for x in anneal._laws if isinstance(x, Reinforcement)]
    settings |= {"approximation": "product"} if terms else {}
    is_idle = record.is_symmetric and any(x._sees_only_spins("product") for x in terms)
    excitation = model.initial_excitation(spinors) if initial_state is None else None
    caveats.report_start(excitation)
    for term in terms if record.floor_reached else ():
        warn_about_floor(term.floor)
    return MPSResult(
        anneal=anneal,
        duration=duration,
        steps=len(found.steps.fine) - 1,
        method=f"order {found.steps.scheme.order}",
        approximation="product" if terms else None,
        settings=settings | {"initial_state": initial_state, "ground_states": ground_states},
        times=recorded,
        energy=record.energy[:-1],
        magnetization=record.spins[:-1].mean(axis=1),
        spins=record.spins[:-1],
        expect=dict(zip(named, expect, strict=True)) if isinstance(e_ops, Mapping) else expect,
        controls=rows["controls"][:-1] if "controls" in rows else None,
        final_energy=float(record.energy[-1]),
        success=None if downs is None else rows["success"][:-1],
        success_probability=None if downs is None else float(rows["success"][-1]),
        ground_energy=None if downs is None else _lowest_energy(model, 1 - 2 * downs),
        step_error=found.step_error,
        truncation_error=float(found.truncation_error),
        discarded_weight=record.discarded_weight,
        bond_dimensions=np.array([x.shape[0] for x in record.tensors[1:]], int),
        entanglement=record.entanglement,
        middle_entanglement=rows["middle"][:-1],
        sensitive=_review(found, bool(anneal._laws), is_idle, max_bond, tolerance),
        reinforcement_idle=is_idle,
        energy_unit=model.energy_unit,
        floor_reached=record.floor_reached,
        initial_excitation=excitation,
        order=layout.order,
        tensors=record.tensors,
    )._detached("anneal", "settings", "order")


def _require_room(anneal: Anneal, max_bond: int) -> None:
    """For the least that it can need, since even describing a very long chain takes seconds."""
    has_couplings = isinstance(anneal.problem, Ising) and anneal.problem.J.nnz > 0
    require_room(max(len(anneal._dims), 1), max_bond, 1 + has_couplings, 1)


@remedy(4, "evolve_mps, which runs many spins that are not much entangled")
def _can_run(wanted: Wanted) -> bool:
    if wanted.has_noise:
        return False
    _require_room(wanted.anneal, 64)
    model = Model(wanted.anneal, 1.0)
    model.start(wanted.initial_state, np.arange(model.n))
    # It does accept a large dense graph, but would run for days and not converge.
    return len(model.graph) <= max(1000, 5 * model.n)


def _lowest_energy(model: Model, spins: np.ndarray) -> float:
    energies = np.zeros(len(spins))
    for factors, coefficient in model.problem.items():
        if all(letter == Z for _, letter in factors):
            energies += coefficient.real * spins[:, [k for k, _ in factors]].prod(axis=1)
    return float(energies.min())


def _review(
    found: Converged, has_feedback: bool, is_idle: bool, max_bond: int, tolerance: float
) -> bool:
    """Warn of each error that exceeds the tolerance. Returns whether the result is sensitive."""
    is_stalled = not found.has_short_steps(tolerance)
    is_broken = has_feedback and found.broken_symmetry > tolerance
    has_switches = found.record.switches.error > found.step_error / 2
    has_known_cause = has_switches or found.cutoff_error > found.step_error / 20
    is_sensitive = is_broken or (is_stalled and has_feedback and not has_known_cause)
    if caveats.MUTED.get():
        return is_sensitive
    if is_broken:
        warn(
            f"truncation may have broken the symmetry between up and down, which the feedback "
            f"amplifies: every ⟨σz⟩ should be 0, but one reached {found.broken_symmetry:.2g}. Add "
            "a small field to the problem, so that it decides the outcome."
            + f" Without that error, {caveats.IDLE}."
            * is_idle,
            SensitivityWarning,
        )
    elif is_stalled:
        advice = caveats.ADVICE if is_sensitive else "Lower cutoff, or raise tolerance."
        if has_switches:
            advice = "A law switches too often; make it smooth, or use source=State(interval=...)."
        warn(
            f"shorter steps did not bring the error below {found.step_error:.2g}. {advice}",
            SensitivityWarning if is_sensitive else RuntimeWarning,
        )
    caveats.report_idle(is_idle and not is_broken)
    if found.truncation_error > tolerance and found.cutoff_error > found.truncation_error / 2:
        is_rounding = found.cutoff < 100 * ROUNDING
        warn(
            f"{'rounding' if is_rounding else f'cutoff={found.cutoff:.2g}'} may have moved each "
            f"spin by {found.truncation_error:.1g}, which is more than the tolerance. "
            + ("Raise tolerance." if is_rounding else "Leave cutoff out."),
            TruncationWarning,
        )
    elif found.truncation_error > tolerance:
        warn(
            f"max_bond={max_bond} may have moved each spin by {found.truncation_error:.1g}, which "
            f"is more than the tolerance; a weight of {found.record.discarded_weight:.2g} was "
            "discarded. Raise max_bond until the result settles.",
            TruncationWarning,
        )
    return is_sensitive
