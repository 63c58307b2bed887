"""The method "split", which alternates exact flows, and its adjoint. loop.c is its kernel.

The schemes are those of S. Blanes and P. C. Moan, J. Comput. Appl. Math. 142, 313 (2002).
"""

from ...._curves.curve import Curve
from ...._operators import Control
from ....reinforcement.bases import ComputationalBasis
from ....reinforcement.frames import OperatorFrame
from ....spaces import Space
from ...equations import EnsembleJumps, Equation, Lindblad, Memory, Schroedinger
from ...model.objective import Goal
from ...model.run import Run
from ...model.stepper import Start
from ..base import Adjoint, Integrator, has_pauli_operators
from ..diagonalisation import Diagonalisation
from . import adjoint, steppers
from .generators import decay_rate, generators
from .groups import cost_of
from .steppers import DensitySplitting, KetSplitting, Splitting

# The cost of a stage for each spin, beyond which Runge–Kutta steps are faster. On a small state
# those are slow if the feedback takes them through Python.
_MOST_COST, _MOST_WITH_SMALL_FEEDBACK = 4, 40


class Split(Integrator):
    name, tolerance, max_steps = "split", 3e-8, 10**8
    sums_errors = True

    def refusal(self, equation: Equation) -> str | None:
        space = equation.space
        if not isinstance(space.basis, ComputationalBasis):
            return "is not on qubits with sector='full'"
        if not isinstance(equation, Schroedinger | Lindblad | EnsembleJumps):
            is_bath = equation.request.bath is not None
            return "is an open system in a bath" if is_bath else "does not have feedback='ensemble'"
        for term, frame in zip(space.anneal._laws, space.frames, strict=True):
            if frame.rotation is not None:
                return "is reinforced in another basis"
            if not (frame.is_diagonal or term.source._is_held):
                return "has a law that observes or acts off the diagonal at every instant"
        for weight, operator in [*space.controls, *_of_laws(space)]:
            if operator.strings is None:
                return f"has an operator at {weight.name!r} that is no short sum of Pauli strings"
            sizes = ((x | z).bit_count() for x, z, _ in operator.strings)
            if isinstance(equation, Lindblad) and max(sizes, default=0) > 1:
                return f"is an open system that couples qubits off the diagonal, at {weight.name!r}"
        if curve := space.rough_curve:
            return f"has too many jumps or wiggles in {curve.label}"
        if isinstance(equation, Lindblad) and len(equation.local_noise) < len(equation.c_ops):
            k = len(equation.local_noise)
            return f"is an open system whose c_ops[{k}] is not an operator on one qubit"
        return None

    def is_fastest(self, equation: Equation) -> bool:
        space = equation.space
        if not isinstance(equation, Schroedinger | Lindblad):
            return False
        if not (has_pauli_operators(equation) or _of_laws(space)):
            return True
        is_constant = all(curve.table.is_constant for curve in space.curves.values())
        if is_constant and not Diagonalisation().refusal(equation):
            return False
        is_small = space.size <= 256 and space.anneal.reinforcement is not None
        most = _MOST_WITH_SMALL_FEEDBACK if is_small else _MOST_COST
        return cost_of([*space.controls, *_of_laws(space)], space.basis.n) <= most * space.basis.n

    def takes_threads(self, equation: Equation) -> bool:
        return True

    def memory(self, equation: Equation) -> Memory:
        anneal, runs_ahead = equation.space.anneal, isinstance(equation, Schroedinger | Lindblad)
        own = (len(anneal.terms) + (anneal.driver is not None)) * isinstance(equation, Schroedinger)
        return equation.memory(6 + own + runs_ahead * steppers.kept_states(equation.entries))

    def prepare(self, equation: Equation, run: Run) -> Start:
        if isinstance(equation, EnsembleJumps):
            return equation.with_flow(run, lambda kets, _: KetSplitting(run, kets))
        return lambda _: _stepper(equation, run)

    def adjoint_states(self, equation: Equation, run: Run) -> int:
        if not _is_reversible(equation, run):
            return super().adjoint_states(equation, run)
        noise = equation.local_noise if isinstance(equation, Lindblad) else []
        decay = decay_rate(generators(noise, len(equation.dims), 0.0))
        return 5 + adjoint.halvings(decay * equation.request.duration)

    def adjoint(self, equation: Equation, run: Run, goal: Goal) -> Adjoint:
        if not _is_reversible(equation, run):
            return super().adjoint(equation, run, goal)
        return adjoint.Reversal(_stepper(equation, run), run.timeline.own_breakpoints[0], goal)


def _of_laws(space: Space) -> list[Control]:
    """The controls off the diagonal that the feedback applies."""
    frames = (frame for frame in space.frames if isinstance(frame, OperatorFrame))
    weight = Curve("controls", 0.0)
    return [Control(weight, x) for frame in frames for x in frame.controls.flipping.values()]


def _is_reversible(equation: Equation, run: Run) -> bool:
    """Whether the kernel can undo the run with no call into Python."""
    if run.system.feedback.law and not steppers.kernel_of(run.system.feedback):
        return False
    return not (isinstance(equation, Lindblad) and any(x.varies for x in equation.local_noise))


def _stepper(equation: Equation, run: Run) -> Splitting:
    if isinstance(equation, Lindblad):
        return DensitySplitting(run, equation.start().full(), equation.local_noise)
    return KetSplitting(run, equation.start().full())
