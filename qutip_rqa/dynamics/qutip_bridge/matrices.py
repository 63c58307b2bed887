"""A small Hamiltonian without feedback as stored matrices, which need no call into Python."""

import qutip
from qutip.core.coefficient import const
from qutip.core.cy.coefficient import FunctionCoefficient
from scipy import sparse

from ..._guards import operators
from ..._operators import Diagonal, SparseMatrix
from ...spaces import Space
from ..model.system import AnnealSystem
from ._linear import Series
from .callback import Callback
from .error_gate import ErrorGate
from .solvers import QutipMethod

_MOST_ENTRIES = 256  # beyond this, an operator that needs no matrix is faster without one


def has_matrices(space: Space, entries: int) -> bool:
    """Whether H is linear and best held as matrices, for a state of so many entries."""
    are_stored = all(isinstance(x, Diagonal | SparseMatrix) for _, x in space.controls)
    is_faster = entries <= _MOST_ENTRIES or (are_stored and entries == space.size)
    return is_faster and space.anneal.reinforcement is None and not space.rough_curve


def source_of(system: AnnealSystem, method: QutipMethod, entries: int) -> ErrorGate:
    """The faster way to give H to one of QuTiP's solvers."""
    # Only a callback can get Ctrl-C past SciPy's integrators.
    is_faster = method.keeps_errors and has_matrices(system.space, entries)
    return WeightedMatrices(system) if is_faster else Callback(system)


class WeightedMatrices(ErrorGate):
    def __init__(self, system: AnnealSystem) -> None:
        self.system = system

    def qobjevo(self) -> qutip.QobjEvo:
        system, terms = self.system, []
        constant = sparse.csr_array((system.size, system.size))
        for weight, operator in system.controls:
            if (table := weight.table).is_constant:
                constant = constant + table.series[0, 0] * operator.matrix()
            elif operator.norm:
                qobj, unit = operators.normalised(operator.matrix(), system.dims, operator.norm)
                series = Series(table._replace(series=unit * table.series), system.duration)
                terms.append([qobj, FunctionCoefficient(series.at, {}, style="pythonic")])
        if (norm := operators.row_norm(constant)) or not terms:
            qobj, unit = operators.normalised(constant, system.dims, norm)
            terms.append([qobj, const(unit)])
        return qutip.QobjEvo(terms)
