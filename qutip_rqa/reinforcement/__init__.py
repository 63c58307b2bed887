"""The feedback laws, of which the first is the entropy term."""

from .bethe import Bethe, BetheSolution
from .cumulants import cumulant_ising
from .custom import DiagonalLaw, FeedbackLaw
from .description import Reinforcement
from .entropy import local_entropy
from .sources import Boltzmann, Shots, State, WeakMeasurement
