"""Real-time evolution; docs/contributing.md shows how the parts fit together."""

from .batches import gradient, scores
from .evolution import evolve
from .qobjevo import hamiltonian, initial_state, reinforce
from .result import EvolutionResult
from .trajectories import trajectories

__all__ = [
    "EvolutionResult",
    "evolve",
    "gradient",
    "hamiltonian",
    "initial_state",
    "reinforce",
    "scores",
    "trajectories",
]
