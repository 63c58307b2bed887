"""The method "split", which alternates two exact flows, and its adjoint. loop.c is its kernel."""

from .local_noise import LocalNoise, as_local
from .steppers import DensitySplitting, KetSplitting, Splitting, kept_states, refusal

__all__ = [
    "DensitySplitting",
    "KetSplitting",
    "LocalNoise",
    "Splitting",
    "as_local",
    "kept_states",
    "refusal",
]
