"""Noise for `evolve`, `trajectories` and QuTiP's own solvers.

The functions return ordinary collapse operators for n spins. ``rate`` is one number, or one
for each spin. ``basis(2, 0)`` is spin +1. With ``sector="symmetric"`` they return the same noise as
one superoperator in the Dicke basis of `qutip.piqs`, for an `Anneal` in that sector.
"""

from .baths import Bath, OhmicBath
from .baths import OhmicSpectrum as OhmicSpectrum
from .baths import Spectrum as Spectrum
from .collapse import dephasing, depolarising, depolarizing, excitation, relaxation

__all__ = [
    "Bath",
    "OhmicBath",
    "dephasing",
    "depolarising",
    "depolarizing",
    "excitation",
    "relaxation",
]
