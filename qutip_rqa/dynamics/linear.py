"""A Hamiltonian without feedback, in forms that need no call into Python at each stage."""

from __future__ import annotations

import math

import numpy as np
import qutip
from qutip.core.coefficient import const
from qutip.core.cy.coefficient import FunctionCoefficient
from qutip.solver import IntegratorException
from scipy import sparse

from .._guards import operators
from ..spaces import Space, transverse_matrix
from ..spaces.ground import row_norm
from ..spaces.space import Part
from . import verner
from ._linear import RungeKutta, Series
from .callback import Callback
from .error_gate import ErrorGate
from .methods import Method
from .stepping import NO_STOPS, Stepper
from .system import AnnealSystem
from .timeline import COINCIDENT

LARGEST_DIAGONALISED = 512
_FEW_RADIANS = 1000
_LARGEST_WITH_FLIPS = 256  # beyond this, the transverse field is faster without a matrix


def has_matrices(space: Space, entries: int) -> bool:
    """Whether H is linear and best held as matrices, for a state of so many entries."""
    is_stored = entries <= _LARGEST_WITH_FLIPS or (not space.flips and entries == space.size)
    return is_stored and space.anneal.reinforcement is None and not space.curves.too_rough


def source_of(system: AnnealSystem, method: Method, entries: int) -> ErrorGate:
    """The faster way to give H to one of QuTiP's solvers."""
    # Only a callback can get Ctrl-C past SciPy's integrators.
    is_faster = method.keeps_errors and has_matrices(system.space, entries)
    return WeightedMatrices(system) if is_faster else Callback(system)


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


class _OfOneKet(Stepper):
    system: AnnealSystem
    t = 0.0

    def probabilities(self) -> np.ndarray:
        return abs(self.entries()) ** 2

    def states(self) -> list[qutip.Qobj]:
        return [self.system.space.ket(self.entries() * self.system.shifted_phase(self.t))]


class Diagonalised(_OfOneKet):
    """The exact evolution under a constant H."""

    def __init__(self, system: AnnealSystem, start: np.ndarray) -> None:
        self.system = system
        matrix = sum(x.weight(0.0) * x.values.toarray() for x in _parts(system))
        self._energies, self._vectors = np.linalg.eigh(matrix)
        self._amplitudes = self._vectors.conj().T @ start.ravel()

    def advance(self, t: float, later: np.ndarray = NO_STOPS) -> None:
        self.t = t

    def entries(self) -> np.ndarray:
        return self._vectors @ (np.exp(-1j * self.t * self._energies) * self._amplitudes)


class CompiledVerner(_OfOneKet):
    """The method "rqa_vern7" as one compiled loop, since calls are the cost on a small state."""

    def __init__(self, system: AnnealSystem, start: np.ndarray, tolerance: float) -> None:
        self.system, self._ket, parts = system, np.array(start.ravel(), complex), _parts(system)
        tables = (system.space.curves.table(x.name, x.function) for x in parts)
        matrix = sparse.csr_array(-1j * sparse.vstack([x.values for x in parts]))
        # The errors of the steps add up, so a run of many turns needs smaller ones.
        rtol = max(tolerance * min(_FEW_RADIANS / (system.least_scale * system.duration), 1), 1e-14)
        self._loop = RungeKutta(
            [Series(*table, system.duration) for table in tables],
            matrix.data.view(float),
            matrix.indices.astype(np.intp),
            matrix.indptr.astype(np.intp),
            np.array(verner.NODES),
            np.ascontiguousarray(verner.WEIGHTS),
            self._ket.view(float),
            rtol / math.sqrt(system.size),
            rtol,
        )
        self._loop.step = 0.1 / system.least_scale

    def advance(self, t: float, later: np.ndarray = NO_STOPS) -> None:
        self.t = t
        if not self._loop.advance(t, COINCIDENT * self.system.duration):
            raise IntegratorException(
                f"method {verner.METHOD!r} stopped at t = {self._loop.t:g} with steps of "
                f"{self._loop.step:.3g}; use method='vern7'"
            )

    def cross(self, t: float) -> None:
        self._loop.t = t

    def entries(self) -> np.ndarray:
        return self._ket / np.linalg.norm(self._ket)
