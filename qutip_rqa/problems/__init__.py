"""Energy functions of spins, and the files they come in."""

from .base import Problem
from .formats import read_problem, register_format
from .ising import Ising
from .local_perceptron import LocalPerceptron
from .perceptron import Perceptron
from .polynomial import Polynomial
from .sat import Sat
from .tables import EnergyTable, PSpin, Search
