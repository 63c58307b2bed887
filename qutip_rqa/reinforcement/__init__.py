"""The entropy term: what it is computed from, and how."""

from .description import Reinforcement
from .entropy import local_entropy
from .sources import Boltzmann, Shots, State, WeakMeasurement

__all__ = ["Boltzmann", "Reinforcement", "Shots", "State", "WeakMeasurement", "local_entropy"]
