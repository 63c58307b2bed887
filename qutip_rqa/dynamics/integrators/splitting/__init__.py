"""The method "split", which alternates two exact flows, and its adjoint. loop.c is its kernel.

The schemes are those of S. Blanes and P. C. Moan, J. Comput. Appl. Math. 142, 313 (2002).
"""

import numpy as np

from ...._operators import Diagonal
from ...equations import EnsembleJumps, Equation, Lindblad, Memory, Schroedinger
from ...model.run import Run
from ...model.stepper import Start
from ..base import Adjoint, Differentiable
from . import adjoint, steppers
from .generators import decay_rate, generators
from .steppers import DensitySplitting, KetSplitting, Splitting


class Split(Differentiable):
    name, tolerance, max_steps = "split", 3e-8, 10**8
    sums_errors = takes_threads = True

    def refusal(self, equation: Equation) -> str | None:
        space = equation.space
        if not space.has_transverse_field:
            return "has another driver or sector"
        if not isinstance(equation, Schroedinger | Lindblad | EnsembleJumps):
            is_bath = equation.request.bath is not None
            return "is an open system in a bath" if is_bath else "does not have feedback='ensemble'"
        if not all(isinstance(operator, Diagonal) for _, operator in space.controls[1:]):
            return "has a problem or a term that is not diagonal"
        if space.frame.rotation is not None:
            return "is reinforced in another basis"
        if curve := space.rough_curve:
            return f"has too many jumps or wiggles in {curve.label}"
        if isinstance(equation, Lindblad) and (k := len(equation.local_noise)) < len(
            equation.c_ops
        ):
            return f"is an open system whose c_ops[{k}] is not an operator on one qubit"
        return None

    def is_fastest(self, equation: Equation) -> bool:
        return isinstance(equation, Schroedinger | Lindblad)

    def memory(self, equation: Equation) -> Memory:
        runs_ahead = self.is_fastest(equation)
        return equation.memory(6 + runs_ahead * steppers.kept_states(equation.entries))

    def prepare(self, equation: Equation, run: Run) -> Start:
        if isinstance(equation, EnsembleJumps):
            return equation.with_flow(run, lambda kets, _: KetSplitting(run, kets))
        return lambda _: _stepper(equation, run)

    def adjoint_refusal(self, equation: Equation, run: Run) -> str | None:
        if run.system.feedback.law and not steppers.kernel_of(run.system.feedback):
            return (
                f"has {equation.space.anneal.reinforcement}; it differentiates source=State() on "
                "every spin, in exact or product form, with a floor above 1e-280"
            )
        varies = isinstance(equation, Lindblad) and any(x.varies for x in equation.local_noise)
        return "has c_ops that depend on time" if varies else None

    def adjoint_states(self, equation: Equation) -> int:
        noise = equation.local_noise if isinstance(equation, Lindblad) else []
        decay = decay_rate(generators(noise, len(equation.dims), 0.0))
        return 5 + adjoint.halvings(decay * equation.request.duration)

    def adjoint(self, equation: Equation, run: Run, weights: np.ndarray, check: bool) -> Adjoint:
        breakpoints = run.timeline.own_breakpoints[0]
        return adjoint.Reversal(_stepper(equation, run), breakpoints, weights, check)


def _stepper(equation: Equation, run: Run) -> Splitting:
    if isinstance(equation, Lindblad):
        return DensitySplitting(run, equation.start().full(), equation.local_noise)
    return KetSplitting(run, equation.start().full())
