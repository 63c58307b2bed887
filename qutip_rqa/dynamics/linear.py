"""A Hamiltonian without feedback, in forms that need no call into Python at each stage."""

from __future__ import annotations

import numpy as np
import qutip
from qutip.core.coefficient import const
from qutip.core.cy.coefficient import FunctionCoefficient
from scipy import sparse

from .._curves._series import Series
from .._guards import operators
from ..spaces import Space, transverse_matrix
from ..spaces.ground import row_norm
from ..spaces.space import Part
from .callback import Callback
from .error_gate import ErrorGate
from .methods import Method
from .stepping import NO_STOPS, Stepper
from .system import AnnealSystem

LARGEST_DIAGONALISED = 512
_LARGEST_WITH_FLIPS = 256  # beyond this, the transverse field is faster without a matrix


def source_of(system: AnnealSystem, method: Method, entries: int) -> ErrorGate:
    """The faster way to give H to one of QuTiP's solvers, for a state of so many entries."""
    space = system.space
    is_linear = system.feedback.term is None and not space.curves.too_rough
    is_stored = entries <= _LARGEST_WITH_FLIPS or (not space.flips and entries == system.size)
    # Only a callback can get Ctrl-C past SciPy's integrators.
    is_possible = is_linear and method.keeps_errors
    return WeightedMatrices(system) if is_possible and is_stored else Callback(system)


def is_constant(space: Space) -> bool:
    anneal = space.anneal
    tables = (space.curves.table(*x) for x in anneal._functions())
    return anneal.reinforcement is None and all(x.is_constant for x in tables)


def _parts(system: AnnealSystem) -> list[Part]:
    """All of H as sparse matrices."""
    space, (driver, problem, *_) = system.space, system.space.anneal._functions()
    diagonals = [Part(*problem, system.energies, system.largest_energy), *system.fields]
    parts = [x._replace(values=sparse.diags_array(x.values, format="csr")) for x in diagonals]
    if space.flips:
        parts.append(Part(*driver, -transverse_matrix(system.size), space.driver_norm))
    return [*parts, *system.matrices]


class WeightedMatrices(ErrorGate):
    def __init__(self, system: AnnealSystem) -> None:
        self.system = system

    def qobjevo(self) -> qutip.QobjEvo:
        system, terms = self.system, []
        constant = sparse.csr_array((system.size, system.size))
        for part in _parts(system):
            table = system.space.curves.table(part.name, part.function)
            if table.is_constant:
                constant = constant + table.series[0, 0] * part.values
            elif part.norm:
                operator, unit = operators.normalised(part.values, system.dims, part.norm)
                weight = Series(table.edges, unit * table.series, system.duration)
                terms.append([operator, FunctionCoefficient(weight.at, {}, style="pythonic")])
        if (norm := row_norm(constant)) or not terms:
            operator, unit = operators.normalised(constant, system.dims, norm)
            terms.append([operator, const(unit)])
        return qutip.QobjEvo(terms)


class Diagonalised(Stepper):
    """The exact evolution under a constant H."""

    def __init__(self, system: AnnealSystem, start: np.ndarray) -> None:
        self.system, self.t = system, 0.0
        matrix = sum(x.weight(0.0) * x.values.toarray() for x in _parts(system))
        self._energies, self._vectors = np.linalg.eigh(matrix)
        self._amplitudes = self._vectors.conj().T @ start.ravel()

    def advance(self, t: float, later: np.ndarray = NO_STOPS) -> None:
        self.t = t

    def entries(self) -> np.ndarray:
        return self._vectors @ (np.exp(-1j * self.t * self._energies) * self._amplitudes)

    def probabilities(self) -> np.ndarray:
        return abs(self.entries()) ** 2

    def states(self) -> list[qutip.Qobj]:
        return [self.system.space.ket(self.entries() * self.system.shifted_phase(self.t))]
