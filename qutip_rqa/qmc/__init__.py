"""Path-integral Monte Carlo, and simulated annealing on the same kernel."""

from .result import MonteCarloResult
from .solvers import pimc, simulated_annealing

__all__ = ["MonteCarloResult", "pimc", "simulated_annealing"]
