"""The final number that `scores` keeps and `gradient` differentiates."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import qutip

from ..._curves.curve import Curve
from ..._guards import checks, operators
from ..._operators import Diagonal, Hamiltonian, operator_of
from ...pauli import Hermitian, PauliSum
from . import inputs
from .stepper import Stepper
from .system import AnnealSystem

NAMES = ("success", "log_success", "energy")
ObjectiveLike: TypeAlias = str | Hermitian


class Final(NamedTuple):
    probabilities: np.ndarray
    mean: float  # of the objective's operator, which for "log_success" is still the success


class Objective:
    """The final mean of an operator: the user's ``own``, or one that the problem defines."""

    def __init__(self, given: ObjectiveLike, dims: list[int]) -> None:
        self.name, self.own = given if isinstance(given, str) else None, None
        if not isinstance(given, qutip.Qobj | PauliSum):
            if self.name not in NAMES:
                raise ValueError(
                    f"objective must be one of {', '.join(map(repr, NAMES))}, or a Hermitian "
                    f"PauliSum or Qobj; got {checks.brief(given)}"
                )
            return
        if isinstance(given, PauliSum):
            given._require_hermitian("objective")
        else:
            operators.hermitian("objective", given)
        self._observable = inputs.checked_observable("objective", given, dims)
        self.own = operator_of(given, dims)

    def measure(self, stepper: Stepper) -> Final:
        p = stepper.probabilities()
        if self.own is None:
            return Final(p, float(stepper.measure(p)[self.name == "energy"]))
        mean = inputs.expectation(self._observable, stepper.t, stepper.states()[0])
        return Final(p, float(np.real(mean)))

    def operator(self, system: AnnealSystem) -> Hamiltonian:
        """Up to a constant."""
        target = system.space.target
        if self.own is not None or self.name != "energy":
            return Hamiltonian.of(system.size, self.own or target.projector())
        diagonal = Diagonal(target.excitations if system.shift else target.energies, 0.0)
        return Hamiltonian.of(system.size, diagonal, *filter(None, [target.couplings]))

    def scale(self, system: AnnealSystem, final: Final) -> float:
        """Derivatives far below this are negligible."""
        target = system.space.target
        if self.name == "energy":
            return (
                target.highest - target.lowest + (target.couplings.norm if target.couplings else 0)
            )
        return self.own.norm if self.own else final.mean


class Goal(NamedTuple):
    """What an adjoint is asked for. ``wanted`` marks the entries of `zeros` that count."""

    objective: Objective
    wanted: Mapping[str, np.ndarray]
    is_checked: bool

    def zeros(self, curves: Iterable[Curve]) -> dict[str, np.ndarray]:
        """An entry for each edge of each curve's table, and one for ln duration."""
        return {x.name: np.zeros(len(x.table.edges)) for x in curves} | {"duration": np.zeros(1)}
