"""Real-time evolution."""

from .evolution import evolve
from .feedback import hamiltonian, initial_state
from .jumps import trajectories
from .result import EvolutionResult

__all__ = ["EvolutionResult", "evolve", "hamiltonian", "initial_state", "trajectories"]
