"""The operators and the observables of an anneal, on sites of any dimensions."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import qutip

from .._curves import functions
from .._curves.tables import Curves
from .._guards import operators
from ..anneal import Anneal
from ..reinforcement import Boltzmann, Reinforcement
from ..reinforcement.bases import Basis, basis_of
from ..reinforcement.description import Abilities
from ..reinforcement.frames import Frame
from ..reinforcement.term import Term
from .ground import ground_space, row_norm, single_state
from .targets import Target, target_of

_START_ADVICE = "pass initial_state, or add to the driver a term that splits the degeneracy"


class Part(NamedTuple):
    """An operator of H, as a sparse matrix or as a diagonal, with its weight."""

    name: str
    function: Any
    values: Any
    norm: float

    def weight(self, s: float) -> float:
        return functions.evaluate(self.name, self.function, s)


class Space:
    """H = A flips + B diag(target) + Σ weight × matrix + Σ weight × field, and the reinforcement.

    Where ``flips`` is true, the driver is −Σσx and needs no matrix.
    """

    flips = False
    advice = "Use fewer sites or levels."  # when the state does not fit

    def __init__(self, anneal: Anneal) -> None:
        self.anneal = anneal
        self.dims = anneal._dims
        self.basis = self._basis()
        self.size = self.basis.size

    def _basis(self) -> Basis:
        return basis_of(self.dims)

    def __str__(self) -> str:
        return f"dims {self.dims}"

    @cached_property
    def curves(self) -> Curves:
        return Curves(self.anneal._functions())

    @cached_property
    def frame(self) -> Frame:
        return Frame(self.dims, self.anneal.reinforcement)

    @cached_property
    def target(self) -> Target:
        return target_of(self.anneal)

    @cached_property
    def driver(self) -> Any:
        """H0 as a sparse matrix, or None where it ``flips``."""
        return operators.as_sparse(self.anneal.driver)

    @cached_property
    def driver_norm(self) -> float:
        return float(self.basis.n) if self.flips else row_norm(self.driver)

    @cached_property
    def _parts(self) -> tuple[list[Part], list[Part]]:
        driver, problem, *terms = self.anneal._functions()
        matrices, fields = [], []
        for weight, matrix in ((driver, self.driver), (problem, self.target.couplings)):
            if matrix is not None:
                matrices.append(Part(*weight, matrix, row_norm(matrix)))
        for weight, (operator, _) in zip(terms, self.anneal.terms, strict=False):
            matrix = operators.as_sparse(operator)
            if operators.is_diagonal(matrix):
                fields.append(Part(*weight, matrix.diagonal().real.copy(), row_norm(matrix)))
            else:
                matrices.append(Part(*weight, matrix, row_norm(matrix)))
        return matrices, fields

    @property
    def matrices(self) -> list[Part]:
        """The driver unless it flips, what Hp has off its diagonal, and terms that have some."""
        return self._parts[0]

    @property
    def fields(self) -> list[Part]:
        """The diagonal terms."""
        return self._parts[1]

    @property
    def is_standard(self) -> bool:
        """Whether it is a classical problem under its own driver, reinforced as a whole."""
        anneal = self.anneal
        is_plain = anneal.driver is None and not anneal.terms and self.frame.is_whole
        return is_plain and self.target.couplings is None

    def term(self, solver: str, abilities: Abilities, energies: np.ndarray, **options: Any) -> Term:
        reinforcement = self.anneal.reinforcement
        assert reinforcement is not None
        approximation = reinforcement._resolve(solver, abilities)
        if isinstance(reinforcement.source, Boltzmann):
            self._require_weights(reinforcement)
        problem = self.anneal._spin_problem
        return Term(reinforcement, approximation, self.frame, energies, problem, **options)

    def _require_weights(self, reinforcement: Reinforcement) -> None:
        if self.target.couplings is not None or self.frame.rotation is not None:
            raise ValueError(
                "source=Boltzmann needs a problem that is diagonal in the reinforced basis; "
                "leave out basis=, or use the default source, State()"
            )
        if reinforcement.approximation == "bethe" and not self.frame.is_whole:
            raise ValueError("approximation='bethe' cannot run on=; use 'exact' or 'product'")

    def observe(self, p: np.ndarray, measured: tuple[Any, Any]) -> dict[str, Any]:
        """The observables of one distribution, or of each row of several.

        ``measured`` is what `Target.measure` gave.
        """
        spins = np.einsum("...ij,ij->...i", self.basis.marginals(p), self.basis.spin_values)
        success, energy = measured
        return {
            "success": success,
            "energy": energy,
            "magnetization": spins.mean(axis=-1),
            "spins": spins,
            "entropy": self.entropy(p),
        }

    def entropy(self, p: np.ndarray) -> Any:
        logs = np.maximum(p, 1e-300)
        np.log(logs, out=logs)
        logs -= self.basis.log_multiplicity
        return 0.0 - np.einsum("...i,...i", p, logs)

    def start(self) -> np.ndarray:
        """The ground state of A(0) H0."""
        weight = self.anneal.schedule(0.0)[0]
        if weight == 0:
            raise ValueError(
                "the driver is off at s = 0, so it has no ground state to start from; "
                "pass initial_state, as reverse annealing needs, or initial_state='ground'"
            )
        return self._driver_ground_state(math.copysign(1, weight))

    def _driver_ground_state(self, sign: float) -> np.ndarray:
        ground = ground_space(sign * self.driver, slack=1e-10 * self.driver_norm, most=1)
        if ground is None:
            raise ValueError(f"the ground state of the driver is degenerate; {_START_ADVICE}")
        return single_state(ground)

    def configuration(self, spins: Any) -> int:
        """The index of the basis state with these spins."""
        raise TypeError(
            f"initial_state must be a Qobj, such as qutip.basis({self.dims}, levels), "
            f"got {type(spins).__name__}"
        )

    def ket(self, amplitudes: np.ndarray) -> qutip.Qobj:
        data = qutip.data.Dense(amplitudes.reshape(-1, 1), copy=False)
        return qutip.Qobj(data, dims=[self.dims, [1] * len(self.dims)], copy=False)
