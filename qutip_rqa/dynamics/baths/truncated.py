"""A mixed state that is held in a few basis vectors."""

from abc import abstractmethod

import numpy as np
import qutip

from ..._guards import memory
from ..model.stepper import Stepper
from ..model.system import AnnealSystem
from .dissipators import adjoint, product
from .levels import Levels, multiplets

_TOP_FRACTION = 0.2


class InLevels(Stepper):
    leakage = 0.0  # the weight that has left the levels
    highest_population = 0.0  # the most that was in the highest of them
    nonadiabatic = fastest_passage = 0.0  # the population that a passage could excite, and when

    @abstractmethod
    def occupied(self) -> tuple[np.ndarray, np.ndarray]:
        """The energies of the levels, and their populations."""

    @abstractmethod
    def mixture(self) -> tuple[np.ndarray, np.ndarray]: ...

    def note_highest(self, populations: np.ndarray) -> None:
        if len(populations) < self.system.size:
            count = max(round(_TOP_FRACTION * len(populations)), 1)
            highest = float(populations[-count:].sum())
            self.highest_population = max(self.highest_population, highest)

    def details(self) -> dict[str, np.ndarray]:
        return level_details(self.system, self.t, *self.occupied())

    def probabilities(self) -> np.ndarray:
        weights, kets = self.mixture()
        p = (weights @ abs(kets) ** 2).clip(0)
        return p / p.sum()

    def entries(self) -> np.ndarray:
        memory.require(48 * self.system.size**2, "This density matrix", "Use e_ops that are Qobj.")
        weights, kets = self.mixture()
        return (kets.T * weights) @ kets.conj() + 0j

    def states(self) -> list[qutip.Qobj]:
        return [qutip.Qobj(self.entries(), dims=[self.system.dims] * 2, isherm=True, copy=False)]


def level_details(
    system: AnnealSystem, t: float, energies: np.ndarray, populations: np.ndarray
) -> dict[str, np.ndarray]:
    shift = system.shift * system.space.curves["B"](system.progress(t))
    return {"level_energies": energies + shift, "level_populations": populations}


def populations_in(levels: Levels, rho: np.ndarray, scale: float) -> np.ndarray:
    """A multiplet has no basis of its own, so it gets the eigenvalues of ρ, the largest first."""
    images = product(rho, levels.vectors)
    found = (levels.vectors.conj() * images).sum(axis=0).real
    for part in multiplets(levels.energies, scale):
        found[part] = np.linalg.eigvalsh(adjoint(levels.vectors[:, part]) @ images[:, part])[::-1]
    return found


def projected_state(state: qutip.Qobj, basis: np.ndarray) -> np.ndarray:
    half = product(adjoint(basis), state.full())
    return half @ adjoint(half) if state.isket else product(half, basis)


def for_feedback(system: AnnealSystem, basis: np.ndarray, rho: np.ndarray) -> np.ndarray | None:
    """Kets with the distribution of basis ρ basis†; a vector for ρ is its diagonal."""
    if not system.feedback.needs_state:
        return None
    if system.space.observes_coherences:
        weights, mixing = np.linalg.eigh(np.diag(rho) if rho.ndim == 1 else rho)
        return (product(basis, mixing * np.sqrt(weights.clip(0))).T + 0j).ravel()
    if rho.ndim == 1:
        return np.sqrt((abs(basis) ** 2 @ rho).clip(0)) + 0j
    half = basis @ (rho if np.iscomplexobj(basis) else np.ascontiguousarray(rho.real))
    return np.sqrt(np.einsum("ij,ij->i", half, basis.conj()).real.clip(0)) + 0j
