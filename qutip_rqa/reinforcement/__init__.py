"""The entropy term: what it is computed from, and how."""

from .bethe import Bethe, BetheSolution
from .cumulants import cumulant_ising
from .description import Reinforcement
from .entropy import local_entropy
from .sources import Boltzmann, Shots, State, WeakMeasurement
