"""H at s = 0 without the feedback: its ground state, and how far a start lies from that."""

import numpy as np
from scipy.linalg import eigh_tridiagonal

from .._guards import memory
from .._operators import Hamiltonian
from .ground import lowest_level, single_state
from .space import Space

_LANCZOS_STEPS = 40


def is_driver_alone(space: Space) -> bool:
    return not any(weight(0.0) for weight in space.anneal._weights()[1:])


def ground_state(space: Space) -> np.ndarray:
    if is_driver_alone(space) and space.curves["A"](0.0):
        return space.start()
    memory.require(800 * space.size, f"The ground state of H(0) on {space}", "Pass it as a Qobj.")
    H = Hamiltonian(space.shifted_controls, 0.0)
    ground = lowest_level(H, slack=1e-10 * (H.off_diagonal_norm + abs(H.diagonal).max()), most=1)
    if ground is None:
        raise ValueError(
            "initial_state='ground' is ambiguous, since the ground state of H(0) is degenerate; "
            "pass the state as a Qobj, or add a term that splits the degeneracy"
        )
    return single_state(ground)


def excited_weight(space: Space, state: np.ndarray) -> float:
    """Its weight outside the ground space of H(0), to about 0.001, by Lanczos's recurrence."""
    H = Hamiltonian(space.shifted_controls, 0.0)
    scale = H.off_diagonal_norm + abs(H.diagonal).max()
    # A little noise lets a lower level of another symmetry into the Krylov space.
    vector = state + 1e-4 * np.random.default_rng(0).standard_normal(len(state)) / len(state) ** 0.5
    vector /= np.linalg.norm(vector)
    previous, means, norms = np.zeros_like(vector), [], [0.0]
    for _ in range(min(_LANCZOS_STEPS, space.size)):
        image = H.apply(vector)
        image /= scale
        means.append(np.vdot(vector, image).real)
        image -= means[-1] * vector + norms[-1] * previous
        norms.append(float(np.linalg.norm(image)))
        if norms[-1] < 1e-12:
            break
        previous, vector = vector, image / norms[-1]
    levels, vectors = eigh_tridiagonal(means, norms[1:-1])
    # Rounding makes copies of a level that has converged, and they share its weight.
    return max(1 - float((vectors[0, levels <= levels[0] + 1e-8] ** 2).sum()), 0.0)
