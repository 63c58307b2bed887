"""Real-time evolution; docs/contributing.md shows how the parts fit together."""

from .evolution import evolve
from .gradients import gradient, scores
from .hamiltonians import hamiltonian, initial_state, reinforce
from .mps import MPSResult, evolve_mps
from .result import EvolutionResult
from .trajectories import trajectories
