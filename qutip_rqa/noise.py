"""Noise for `evolve`, `trajectories` and QuTiP's own solvers.

The functions return ordinary collapse operators for n spins. ``rate`` is one number, or one
for each spin. ``basis(2, 0)`` is spin +1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import qutip

from ._guards import checks, memory
from ._storable import Storable

__all__ = [
    "Bath",
    "OhmicBath",
    "dephasing",
    "depolarising",
    "depolarizing",
    "excitation",
    "relaxation",
]


def _on_each_spin(
    n: int, rate: Any, *operators: qutip.Qobj, storage: str = "csr"
) -> list[qutip.Qobj]:
    n = checks.integer("n", n, most=10**7)
    memory.require(
        24 * n * len(operators) << n,
        f"Noise operators for {n} spins",
        "Use pimc instead, which holds no state vector.",
    )
    rates = checks.real_array("rate", rate)
    if rates.shape not in ((), (n,)):
        raise ValueError(f"rate must be one number or {n}, got shape {rates.shape}")
    if rates.min() < 0:
        raise ValueError(f"rate must not be negative, got {rates.min():g}")
    found = []
    for spin, strength in enumerate(np.broadcast_to(np.sqrt(rates), n).tolist()):
        before, after = (qutip.qeye(1 << k, dtype=storage).data for k in (spin, n - 1 - spin))
        for operator in operators:
            local = qutip.data.kron((strength * operator).to(storage).data, after)
            found.append(qutip.Qobj(qutip.data.kron(before, local), dims=[[2] * n] * 2, copy=False))
    return found


def dephasing(n: int, rate: float | Sequence[float]) -> list[qutip.Qobj]:
    """√rate σz on each spin: its coherence decays as exp(−2 rate t), so T2 = 1/(2 rate)."""
    # The dissipator is diagonal too, and QuTiP applies it four times faster in this storage.
    return _on_each_spin(n, rate, qutip.sigmaz(), storage="dia")


def relaxation(n: int, rate: float | Sequence[float]) -> list[qutip.Qobj]:
    """√rate σ− on each spin: +1 decays to −1 as exp(−rate t)."""
    return _on_each_spin(n, rate, qutip.sigmam())


def excitation(n: int, rate: float | Sequence[float]) -> list[qutip.Qobj]:
    """√rate σ+ on each spin: −1 decays to +1 as exp(−rate t)."""
    return _on_each_spin(n, rate, qutip.sigmap())


def depolarising(n: int, rate: float | Sequence[float]) -> list[qutip.Qobj]:
    """√(rate/4) σx, σy and σz on each spin: its Bloch vector shrinks as exp(−rate t)."""
    return _on_each_spin(n, rate, qutip.sigmax() / 2, qutip.sigmay() / 2, qutip.sigmaz() / 2)


depolarizing = depolarising


@dataclass(frozen=True)
class OhmicSpectrum(Storable):
    temperature: float
    coupling: float
    cutoff: float

    def __call__(self, w: float) -> float:
        size, temperature = abs(w), self.temperature
        ratio = size / temperature if temperature else math.inf
        emission = size / -math.expm1(-ratio) if ratio > 1e-100 else temperature
        balance = math.exp(-ratio) if w < 0 else 1.0
        return 2 * math.pi * self.coupling * emission * balance * math.exp(-size / self.cutoff)


@dataclass(frozen=True, eq=False, repr=False)
class Bath(Storable):
    """Independent baths that act in the instantaneous eigenbasis of the reinforced Hamiltonian.

    A transition that gives energy ω to the bath has rate |⟨a|A|b⟩|² S(ω).

    Parameters
    ----------
    spectrum : function of ω, or a QuTiP bosonic environment
        The power spectrum S(ω) ≥ 0.
    operators : list of Hermitian qutip.Qobj, optional
        The operators A, each with a bath of its own; σz of every spin by default.
    sec_cutoff : float
        As in `qutip.brmesolve`. The default, −1, makes no secular approximation, which would
        be ill defined where levels are degenerate, as they are at s = 0.
    """

    spectrum: Any
    _: KW_ONLY
    operators: Sequence[qutip.Qobj] | None = None
    sec_cutoff: float = -1.0

    def __post_init__(self) -> None:
        self._set(sec_cutoff=checks.real("sec_cutoff", self.sec_cutoff))
        if not callable(getattr(self.spectrum, "power_spectrum", self.spectrum)):
            raise TypeError(
                "spectrum must be a function of ω or a bosonic environment, "
                f"got {checks.brief(self.spectrum)}"
            )
        if self.operators is not None:
            single = isinstance(self.operators, qutip.Qobj)
            self._set(operators=(self.operators,) if single else tuple(self.operators))
            if not all(isinstance(x, qutip.Qobj) and x.isherm for x in self.operators):
                raise ValueError("operators must be Hermitian qutip.Qobj")

    def _rate(self, t: float, w: float) -> float:
        """QuTiP passes feedback on only to a spectrum with this signature."""
        value = getattr(self.spectrum, "power_spectrum", self.spectrum)(w)
        if type(value) is float and 0 <= value < math.inf:
            return value
        value = np.real_if_close(value).item() if np.size(value) == 1 else value
        return checks.real(f"the bath's spectrum at ω = {w:g}", value, least=0)

    def __repr__(self) -> str:
        return f"Bath({getattr(self.spectrum, '__name__', self.spectrum)})"


class OhmicBath(Bath):
    """A `Bath` with S(ω) = 2π coupling · ω exp(−|ω|/cutoff) / (1 − exp(−ω/temperature)).

    ``temperature`` (k_B = 1, and 0 is allowed) and ``cutoff`` are in the units of H, and
    ``coupling`` has none. ``operators`` and ``sec_cutoff`` are as in `Bath`.

    Examples
    --------
    >>> bath = rqa.noise.OhmicBath(temperature=0.5, coupling=0.01, cutoff=20)
    >>> print(f"{bath.spectrum(-1.0) / bath.spectrum(1.0):.4f}")  # exp(−2)
    0.1353
    """

    def __init__(
        self,
        temperature: float,
        coupling: float,
        cutoff: float = math.inf,
        *,
        operators: Sequence[qutip.Qobj] | None = None,
        sec_cutoff: float = -1.0,
    ) -> None:
        spectrum = OhmicSpectrum(
            checks.real("temperature", temperature, least=0),
            checks.real("coupling", coupling, least=0),
            checks.positive("cutoff", cutoff, infinite=True),
        )
        super().__init__(spectrum, operators=operators, sec_cutoff=sec_cutoff)

    def _arguments(self) -> dict[str, Any]:
        arguments = super()._arguments()
        return {**arguments.pop("spectrum")._arguments(), **arguments}

    def __repr__(self) -> str:
        return repr(self.spectrum).replace("OhmicSpectrum", "OhmicBath")
