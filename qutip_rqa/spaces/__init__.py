"""An anneal written out in a basis: what the solvers that hold a state vector share."""

from ..anneal import Anneal, check_anneal
from .qubits import Qubits, Symmetric
from .space import Space


def space_of(anneal: Anneal) -> Space:
    """It allocates nothing large until it is asked for an operator."""
    check_anneal(anneal)
    if not anneal._dims:
        raise ValueError("the problem has no variables, so there is no state to evolve")
    if anneal.sector == "symmetric":
        return Symmetric(anneal)
    return Qubits(anneal) if set(anneal._dims) == {2} else Space(anneal)
