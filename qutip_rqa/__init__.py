"""Reinforced quantum annealing for QuTiP."""

from . import noise
from ._functions import piecewise, ramp
from ._statistics import time_to_solution
from ._version import __version__
from .anneal import Anneal
from .dynamics import EvolutionResult, evolve, hamiltonian, initial_state, trajectories
from .errors import ConvergenceError, FloorWarning, Interrupted, StiffnessError
from .problems import (
    EnergyTable,
    Ising,
    Perceptron,
    Polynomial,
    Problem,
    PSpin,
    Sat,
    Search,
    read_problem,
)
from .qmc import MonteCarloResult, pimc, simulated_annealing
from .reinforcement import (
    Bethe,
    BetheSolution,
    Boltzmann,
    Reinforcement,
    Shots,
    State,
    WeakMeasurement,
    cumulant_ising,
    local_entropy,
)
from .schedules import Schedule

__all__ = [
    "Anneal",
    "Bethe",
    "BetheSolution",
    "Boltzmann",
    "ConvergenceError",
    "EnergyTable",
    "EvolutionResult",
    "FloorWarning",
    "Interrupted",
    "Ising",
    "MonteCarloResult",
    "PSpin",
    "Perceptron",
    "Polynomial",
    "Problem",
    "Reinforcement",
    "Sat",
    "Schedule",
    "Search",
    "Shots",
    "State",
    "StiffnessError",
    "WeakMeasurement",
    "__version__",
    "cumulant_ising",
    "evolve",
    "hamiltonian",
    "initial_state",
    "local_entropy",
    "noise",
    "piecewise",
    "pimc",
    "ramp",
    "read_problem",
    "simulated_annealing",
    "time_to_solution",
    "trajectories",
]
