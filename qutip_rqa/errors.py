"""The errors and warnings that a program may want to catch by kind."""

import sys
import warnings
from typing import Any


class StiffnessError(RuntimeError):
    """The feedback grew too large, or switched too often, for the run to finish.

    For a `Reinforcement`, bring q nearer 0, lower |r| or λ, or set a ``floor``. For a law of your
    own that switches, smooth it or give its `State` an interval.

    See Also
    --------
    evolve : Its ``stiffness_limit`` sets how much is too large.

    Examples
    --------
    >>> anneal = rqa.Anneal(rqa.PSpin(4, 3), reinforcement=rqa.Reinforcement(r=1, q=-8))
    >>> rqa.evolve(anneal, 5, initial_state=[1, 1, 1, -1])
    Traceback (most recent call last):
    qutip_rqa.errors.StiffnessError: ...
    """


class FeedbackError(ValueError, RuntimeError):
    """The function of a feedback law raised an error, or returned something that is no control.

    The message names the law and the time, and the traceback leads into your function. It must
    return finite real numbers of the right shape.

    See Also
    --------
    FeedbackLaw, DiagonalLaw

    Examples
    --------
    >>> law = rqa.DiagonalLaw(lambda s, p: 1j * p)
    >>> rqa.evolve(rqa.Anneal(rqa.PSpin(2, 2), reinforcement=law), 1)
    Traceback (most recent call last):
    qutip_rqa.errors.FeedbackError: ...
    """


class ConvergenceError(RuntimeError):
    """An iteration did not settle.

    It may be that of an eigensolver, of belief propagation or of a self-consistent state. The
    message says which, and what to change.

    See Also
    --------
    track, Bethe

    Examples
    --------
    >>> rqa.Bethe(rqa.Ising.random(5, seed=0), beta=1, max_iterations=1).free_energy()
    Traceback (most recent call last):
    qutip_rqa.errors.ConvergenceError: ...
    """


class FloorWarning(UserWarning):
    """The floor of a `Reinforcement` changed the entropy where the state had weight.

    The result then depends on the floor. Lower it, or report it beside the result.

    See Also
    --------
    local_entropy : See what a floor does to S.

    Examples
    --------
    >>> import warnings
    >>> anneal = rqa.Anneal(rqa.PSpin(4, 3), reinforcement=rqa.Reinforcement(r=0.5, floor=0.1))
    >>> with warnings.catch_warnings(action="ignore", category=rqa.FloorWarning):
    ...     rqa.evolve(anneal, 1).floor_reached
    True
    """


class SensitivityWarning(UserWarning):
    """The feedback amplified tiny errors so much that they decide the result.

    This is common when the problem has a symmetry, and tighter tolerances do not help. Add a small
    field that breaks the symmetry, or average over random small fields.

    See Also
    --------
    EvolutionResult.sensitive : The same verdict in the result.

    Examples
    --------
    >>> import warnings
    >>> ring = rqa.Ising(None, {(i, (i + 1) % 5): 1.0 for i in range(5)})
    >>> anneal = rqa.Anneal(ring, reinforcement=rqa.Reinforcement(r=2, lam=0.5))
    >>> with warnings.catch_warnings(action="ignore", category=rqa.SensitivityWarning):
    ...     rqa.evolve(anneal, 100, times=[100]).sensitive
    True
    """


class TruncationWarning(RuntimeWarning):
    """The bond limit of a matrix product state may have moved the result beyond the tolerance.

    Repeat the run with a larger ``max_bond``, until the number that you want has settled.

    See Also
    --------
    evolve_mps : The solver that emits it.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=rqa.TruncationWarning):
    ...     rqa.evolve_mps(rqa.Anneal(rqa.Ising.random(6, seed=0)), 3, max_bond=2, times=[3])
    Traceback (most recent call last):
    qutip_rqa.errors.TruncationWarning: ...
    """


class InitialStateWarning(UserWarning):
    """The default start, the ground state of the driver, is not the ground state of H(0).

    This happens when B(0) or the weight of a term is not zero. Pass ``initial_state="ground"`` to
    start in the ground state of H(0), or ``initial_state="driver"`` to confirm the default.

    See Also
    --------
    initial_state : Either of the two states.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=rqa.InitialStateWarning):
    ...     rqa.evolve(rqa.Anneal(rqa.PSpin(4, 3), rqa.Schedule.constant()), 1)
    Traceback (most recent call last):
    qutip_rqa.errors.InitialStateWarning: ...
    """


class CheckpointWarning(UserWarning):
    """A checkpoint was resumed although it may belong to a study with other inputs.

    Checkpoints of format 1 kept too little of some inputs to be sure. If those have changed since
    the file was written, choose another path.

    See Also
    --------
    sweep, tune

    Examples
    --------
    To refuse such a checkpoint, turn the warning into an error.

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=rqa.CheckpointWarning):
    ...     data = rqa.sweep(rqa.track, rqa.Search(0.1), checkpoint="gaps.db", executor=1)
    """


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a Monte Carlo run.

    It is a kind of KeyboardInterrupt, so it ends your program unless you catch it.

    Parameters
    ----------
    result : MonteCarloResult, optional
        The work done so far, or None if there was none. It is kept as the attribute ``result``.

    See Also
    --------
    pimc, simulated_annealing, solve

    Examples
    --------
    >>> try:
    ...     result = rqa.solve(rqa.PSpin(10, 2), seed=0)
    ... except rqa.Interrupted as stop:
    ...     result = stop.result
    """

    def __init__(self, result: Any = None) -> None:
        super().__init__("the work done so far is in this exception's .result")
        self.result = result


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """The warning names the line that called this package, however deep the cause lies."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("qutip_rqa"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
