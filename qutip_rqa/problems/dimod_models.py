"""dimod's models, and diagonal operators, as problems."""

import sys
from collections.abc import Hashable
from typing import Any

import qutip
from scipy import sparse

from .._guards import operators
from ..pauli import PauliSum, sites_of
from .base import Problem, number_order, order_names
from .ising import Ising
from .labels import is_a
from .polynomial import Polynomial, require_room_for_spins
from .tables import EnergyTable


def is_model(value: object) -> bool:
    return is_a(value, "dimod", "BinaryQuadraticModel", "QuadraticModel", "BinaryPolynomial")


def converted(value: Any) -> Any:
    """A dimod model as the problem with its energies, names and domain; anything else as it is."""
    if not is_model(value):
        return value
    if is_a(value, "dimod", "BinaryPolynomial"):
        return _polynomial(value)
    dimod, names = sys.modules["dimod"], list(value.variables)
    names = [names[k] for k in number_order(names)]
    if not isinstance(value, dimod.BinaryQuadraticModel):
        kinds = {value.vartype(name).name for name in names} or {"SPIN"}
        if kinds not in ({"SPIN"}, {"BINARY"}):
            raise ValueError(f"a model must be all SPIN or all BINARY, got {sorted(kinds)}")
        value = dimod.BinaryQuadraticModel(value.linear, value.quadratic, value.offset, *kinds)
    spins = dimod.BinaryQuadraticModel(value, dtype=float).change_vartype("SPIN")
    fields, (rows, columns, couplings), offset = spins.to_numpy_vectors(names)
    matrix = sparse.coo_array((couplings, (rows, columns)), shape=(len(names),) * 2)
    return Ising(fields, matrix, offset, variables=names, domain=value.vartype.name.lower())


def from_diagonal(matrix: sparse.csr_array, dims: list[int]) -> EnergyTable | None:
    """The energy of spins that a sparse operator is, if it is one."""
    is_classical = set(dims) == {2} and operators.is_diagonal(matrix)
    return EnergyTable(matrix.diagonal().real) if is_classical else None


def from_pauli_sum(given: PauliSum) -> Problem | None:
    """The energy of spins that it is, if it is diagonal."""
    if any(x.flips for x in given._strings):
        return None
    terms = {tuple(sites_of(x.signs)): x.coefficient.real for x in given._strings}
    if any(len(key) > 2 for key in terms):
        return Polynomial(terms, variables=range(given._size))
    fields: dict[Hashable, float] = {key[0]: x for key, x in terms.items() if len(key) == 1}
    pairs = {key: x for key, x in terms.items() if len(key) == 2}
    return Ising(fields, pairs, terms.get((), 0.0), variables=range(given._size))


def as_problem(name: str, value: object) -> Problem:
    problem = converted(value)
    if isinstance(problem, qutip.Qobj | PauliSum):
        if isinstance(problem, PauliSum):
            problem._require_hermitian(name)
            table = from_pauli_sum(problem)
        else:
            table = from_diagonal(operators.hermitian(name, problem), problem.dims[0])
        if table is None:
            raise ValueError(
                f"{name} must be diagonal and act on qubits to be an energy of spins; use evolve "
                "or track for any other operator"
            )
        return table
    if not isinstance(problem, Problem):
        raise TypeError(
            f"{name} must be of type Problem, a dimod model or a diagonal Qobj; "
            f"got {type(value).__name__}{advice(value)}"
        )
    return problem


def advice(value: object) -> str:
    """What to call for something that is nearly a problem."""
    if is_a(value, "networkx", "Graph"):
        return ". For a graph of couplings, call Ising(None, graph)"
    if is_a(value, "dimod", "ConstrainedQuadraticModel"):
        return ". Convert it with dimod.cqm_to_bqm"
    if all(hasattr(value, name) for name in ("linear", "quadratic", "offset", "vartype")):
        return (
            ". For a model like OpenJij's, call dimod.BinaryQuadraticModel(model.linear, "
            "model.quadratic, model.offset, model.vartype)"
        )
    return ""


def _polynomial(polynomial: Any) -> Polynomial:
    domain = polynomial.vartype.name.lower()
    if domain == "binary":
        require_room_for_spins(polynomial)
    # Sets have no fixed order, and a seed must give the same reads in every process.
    names = order_names(sorted(polynomial.variables, key=repr))
    terms = {tuple(sorted(term, key=repr)): x for term, x in polynomial.to_spin().items()}
    ordered = {term: terms[term] for term in sorted(terms, key=repr)}
    return Polynomial._restored(terms=ordered, variables=names, domain=domain)
