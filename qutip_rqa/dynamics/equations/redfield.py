"""A density matrix in a thermal bath."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import Any

import numpy as np
import qutip

from ... import noise
from .. import inputs
from ..methods import Method
from ..result import EvolutionResult
from .base import Memory, Request
from .lindblad import Lindblad


class Redfield(Lindblad):
    @classmethod
    def applies(cls, request: Request) -> bool:
        return request.bath is not None

    def memory(self, method: Method) -> Memory:
        task = f"The Bloch–Redfield tensor of {self.space}, with its work arrays,"
        return super().memory(method)[0] + 64 * self.entries**2, task, "Use c_ops instead."

    @cached_property
    def operators(self) -> list[qutip.Qobj]:
        space, bath = self.space, self.request.bath
        assert bath is not None
        operators = bath.operators
        if operators is None:
            if space.anneal.sector != "full" or set(space.dims) != {2}:
                raise ValueError(
                    "a bath on σz of each spin needs qubits and sector='full'; otherwise pass the "
                    "bath its operators"
                )
            operators = noise.dephasing(space.basis.n, 1.0)
        return inputs.checked_c_ops(operators, space, self.request.times, "the bath's operators")

    def solver(self, H: qutip.QobjEvo, options: dict[str, Any]) -> Any:
        bath = self.request.bath
        assert bath is not None
        rate = qutip.coefficient(bath._rate, args={"w": 0.0}, function_style="pythonic")
        a_ops = [(operator, rate) for operator in self.operators]
        options = {"tensor_type": "dense" if bath.sec_cutoff < 0 else "sparse", **options}
        return qutip.BRSolver(H, a_ops, self.c_ops, bath.sec_cutoff, options=options)

    def review(self, result: EvolutionResult) -> None:
        if result.final_state is None:
            return
        lowest = np.linalg.eigvalsh(result.final_state.full())[0]
        if lowest < -1e-3:
            warnings.warn(
                f"the final density matrix has an eigenvalue of {lowest:.2g}: the coupling is too "
                "strong for the Bloch–Redfield equation. Weaken it, or use qutip's HEOMSolver",
                RuntimeWarning,
                stacklevel=4,
            )
