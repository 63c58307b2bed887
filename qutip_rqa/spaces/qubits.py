"""Spaces of spins, which have a driver of their own."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from .._guards import checks
from .._guards.memory import ANOTHER_SOLVER
from .._operators import Operator, SparseMatrix, TransverseField
from ..anneal import Anneal
from ..problems import Search
from ..problems.base import Spins
from ..reinforcement.bases import ComputationalBasis, DickeBasis
from ..reinforcement.frames import Frame, frame_of
from ..reinforcement.terms import FeedbackTerm
from .space import Space


class Qubits(Space):
    basis: ComputationalBasis | DickeBasis
    advice = f"Use {ANOTHER_SOLVER}"

    def __init__(self, anneal: Anneal) -> None:
        super().__init__(anneal)
        self._has_own_driver = anneal.driver is not None or isinstance(anneal.problem, Search)
        self.has_transverse_field = not self._has_own_driver

    def __str__(self) -> str:
        return f"{self.basis.n} spins"

    @cached_property
    def driver(self) -> Operator:
        problem = self.anneal.problem
        if self.anneal.driver is not None:
            return super().driver
        if isinstance(problem, Search):
            start = np.sqrt([problem.p0, 1 - problem.p0])
            return SparseMatrix(sparse.csr_array(np.eye(2) - np.outer(start, start)))
        return self._transverse_field()

    def _transverse_field(self) -> Operator:
        return TransverseField(self.basis.n)

    def _driver_ground_state(self, sign: float) -> np.ndarray:
        if self._has_own_driver:
            return super()._driver_ground_state(sign)
        log_p = self.basis.log_multiplicity - self.basis.n * math.log(2)
        state = np.full(self.size, np.exp(log_p / 2), dtype=complex)
        if sign < 0:
            state[self.basis.down_counts() % 2 == 1] *= -1
        return state

    def _downs(self, spins: Spins) -> np.ndarray:
        problem = self.anneal._spin_problem
        read = checks.signs if problem is None else problem._spins
        array = read("initial_state", spins)
        if array.shape != (self.basis.n,):
            raise ValueError(
                f"initial_state must be a Qobj, or one configuration of {self.basis.n} spins"
            )
        return (array < 0).astype(int)

    def configuration(self, spins: Spins) -> int:
        return int("".join(map(str, self._downs(spins))), 2)


class Symmetric(Qubits):
    """The n + 1 states that do not change when spins are exchanged."""

    def __init__(self, anneal: Anneal) -> None:
        super().__init__(anneal)
        self.has_transverse_field = False

    def _basis(self) -> DickeBasis:
        return DickeBasis(self.dims[0] - 1)

    def _frame_of(self, term: FeedbackTerm | None) -> Frame:
        return frame_of(self.dims, term, self.basis)

    def _transverse_field(self) -> Operator:
        n = self.basis.n
        hops = -np.sqrt(np.arange(1.0, n + 1) * np.arange(n, 0, -1))
        return SparseMatrix(sparse.diags_array([hops, hops], offsets=[-1, 1], format="csr"))

    def configuration(self, spins: Spins) -> int:
        downs = self._downs(spins)
        if downs.min() != downs.max():
            raise ValueError("initial_state must be a Qobj, or one configuration of this sector")
        return int(downs.sum())
