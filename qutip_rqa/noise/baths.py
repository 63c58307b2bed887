"""Thermal environments, as a user describes them. `dynamics.baths` runs them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
import qutip
from scipy import constants

from .._curves.functions import Values
from .._guards import checks
from .._guards.operators import hermitian
from .._storable import Storable

Spectrum: TypeAlias = Callable[..., Values] | qutip.Coefficient | qutip.BosonicEnvironment


@dataclass(frozen=True)
class OhmicSpectrum(Storable):
    temperature: float
    coupling: float
    cutoff: float

    def __call__(self, w: Values) -> Values:
        size = np.abs(w)
        if self.temperature:
            # Emission is |ω| (n + 1) and absorption |ω| n, for n quanta in the bath.
            ratio = np.clip(size / self.temperature, 1e-30, 1e30)
            rate = self.temperature * ratio * np.exp(-ratio) / -np.expm1(-ratio) + np.maximum(w, 0)
        else:
            rate = np.maximum(w, 0.0)
        rate = 2 * math.pi * self.coupling * rate * np.exp(size * (-1 / self.cutoff))
        return rate if np.ndim(rate) else float(rate)


@dataclass(frozen=True, eq=False, repr=False)
class Bath(Storable):
    r"""A thermal environment, which exchanges energy with the instantaneous levels of the anneal.

    The levels ε are those of the whole Hamiltonian, feedback included. For each coupling operator
    O, the rate of the transition from level b to level a is

    .. math::

        \lvert\langle a \vert O \vert b \rangle\rvert^2 \,
        \gamma(\varepsilon_b - \varepsilon_a) .

    Parameters
    ----------
    spectrum : function, qutip.Coefficient or qutip.BosonicEnvironment
        The power spectrum γ(ω) ≥ 0, in inverse units of time. It is a function of ω, a function or
        coefficient of (t, w), or a coefficient that interpolates over ω. Negative values within 1%
        of the largest, as a fit leaves them, count as 0.
    operators : list of qutip.Qobj, optional
        The Hermitian operators O that couple to the environment, each to a bath of its own. The
        default is σz of each spin.
    sec_cutoff : float, default -1
        For "redfield": keep only the terms whose frequencies differ by less than this times the
        smallest spacing of the levels. 0 is the full secular approximation, and −1 keeps all terms.
    equation : {"redfield", "adiabatic", "rates"}, default "redfield"
        Redfield's equation, the adiabatic master equation, or the rate equation for the populations
        of the levels, whose cost does not depend on the duration.
    levels : int, optional
        Keep at most this many of the lowest levels. Degenerate levels are kept or dropped together.
    lamb_shift : bool, default False
        Include the shift of the levels by the bath. The rate equation does not feel it.

    See Also
    --------
    OhmicBath : The usual spectrum.
    evolve : It takes this as ``bath``.

    References
    ----------
    The adiabatic master equation: T. Albash, S. Boixo, D. A. Lidar and P. Zanardi,
    https://arxiv.org/abs/1206.4197

    Examples
    --------
    >>> cold = rqa.noise.Bath(lambda w: 0.01 * max(w, 0))
    >>> rqa.evolve(rqa.Anneal(rqa.Search(0.1)), 6, bath=cold).level_populations.shape
    (101, 2)
    """

    spectrum: Spectrum
    _: KW_ONLY
    operators: Sequence[qutip.Qobj] | None = None
    sec_cutoff: float = -1.0
    equation: str = "redfield"
    levels: int | None = None
    lamb_shift: bool = False

    def __post_init__(self) -> None:
        self._set(sec_cutoff=checks.real("sec_cutoff", self.sec_cutoff))
        checks.choice("equation", self.equation, ("redfield", "adiabatic", "rates"))
        checks.instance("lamb_shift", self.lamb_shift, bool)
        if self.levels is not None:
            self._set(levels=checks.integer("levels", self.levels, least=2))
        if self.sec_cutoff > 0 and self.equation != "redfield":
            raise ValueError(f"sec_cutoff needs equation='redfield'; {self.equation!r} is secular")
        if not callable(getattr(self.spectrum, "power_spectrum", self.spectrum)):
            raise TypeError(
                "spectrum must be a function of ω, a coefficient or a bosonic environment, "
                f"got {checks.brief(self.spectrum)}"
                + "; wrap it as qutip.coefficient(text, args={'w': 0})"
                * isinstance(self.spectrum, str)
            )
        if self.operators is not None:
            single = isinstance(self.operators, qutip.Qobj)
            self._set(operators=(self.operators,) if single else tuple(self.operators))
            if not all(isinstance(x, qutip.Qobj) for x in self.operators):
                raise ValueError("operators must be Hermitian qutip.Qobj")
            for index, operator in enumerate(self.operators):
                hermitian(f"operators[{index}]", operator)

    def _choices(self) -> dict[str, object]:
        defaults = {"equation": "redfield", "levels": None, "lamb_shift": False}
        return {key: getattr(self, key) for key, x in defaults.items() if getattr(self, key) != x}

    def _arguments(self) -> dict[str, object]:
        """Without those that format 1 lacked, unless they are used: checkpoints digest these."""
        older = ("spectrum", "operators", "sec_cutoff")
        return {name: getattr(self, name) for name in older} | self._choices()

    def __repr__(self) -> str:
        choices = "".join(f", {name}={x!r}" for name, x in self._choices().items())
        return f"{self._opening()}{choices})"

    def _opening(self) -> str:
        return f"Bath({getattr(self.spectrum, '__name__', self.spectrum)}"


class OhmicBath(Bath):
    r"""A thermal `Bath` with the Ohmic spectrum.

    .. math::

        \gamma(\omega) = 2\pi \eta \,
        \frac{\omega \, e^{-\lvert\omega\rvert / \omega_c}}{1 - e^{-\omega / T}}

    Parameters
    ----------
    temperature : float
        T, in units of energy (k_B = 1). It may be 0.
    coupling : float
        The strength η, which has no unit and should be much less than 1.
    cutoff : float, default inf
        The frequency ω_c above which the spectrum falls off, in units of energy.
    operators : list of qutip.Qobj, optional
        The Hermitian operators O that couple to the environment, each to a bath of its own. The
        default is σz of each spin.
    sec_cutoff : float, default -1
        For "redfield": keep only the terms whose frequencies differ by less than this times the
        smallest spacing of the levels. 0 is the full secular approximation, and −1 keeps all terms.
    equation : {"redfield", "adiabatic", "rates"}, default "redfield"
        Redfield's equation, the adiabatic master equation, or the rate equation for the populations
        of the levels, whose cost does not depend on the duration.
    levels : int, optional
        Keep at most this many of the lowest levels. Degenerate levels are kept or dropped together.
    lamb_shift : bool, default False
        Include the shift of the levels by the bath. The rate equation does not feel it.

    See Also
    --------
    Bath : Any other spectrum.
    evolve : It takes this as ``bath``.

    References
    ----------
    The adiabatic master equation: T. Albash, S. Boixo, D. A. Lidar and P. Zanardi,
    https://arxiv.org/abs/1206.4197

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
        equation: str = "redfield",
        levels: int | None = None,
        lamb_shift: bool = False,
    ) -> None:
        spectrum = OhmicSpectrum(
            checks.real("temperature", temperature, least=0),
            checks.real("coupling", coupling, least=0),
            checks.positive("cutoff", cutoff, infinite=True),
        )
        if lamb_shift and spectrum.cutoff == math.inf:
            raise ValueError("the Lamb shift of an Ohmic bath is infinite without a finite cutoff")
        super().__init__(
            spectrum,
            operators=operators,
            sec_cutoff=sec_cutoff,
            equation=equation,
            levels=levels,
            lamb_shift=lamb_shift,
        )

    @classmethod
    def from_lab_units(
        cls, temperature_mk: float, coupling: float, cutoff_ghz: float = math.inf, **options: Any
    ) -> OhmicBath:
        """Make a bath from mK and GHz, for a schedule from `Schedule.from_csv`.

        Parameters
        ----------
        temperature_mk : float
            The temperature, in millikelvin.
        coupling : float
            The strength η, which has no unit.
        cutoff_ghz : float, default inf
            The cutoff frequency, in GHz.
        **options : dict
            The further arguments of `OhmicBath`, such as ``equation`` and ``levels``.

        Returns
        -------
        OhmicBath
            The bath, in radians per ns.

        Examples
        --------
        >>> print(f"{rqa.noise.OhmicBath.from_lab_units(16, 1e-4, 4).spectrum.temperature:.6f}")
        2.094725
        """
        kelvin = 1e-3 * checks.real("temperature_mk", temperature_mk, least=0)
        cutoff = 2 * math.pi * checks.positive("cutoff_ghz", cutoff_ghz, infinite=True)
        return cls(1e-9 * kelvin * constants.k / constants.hbar, coupling, cutoff, **options)

    def _arguments(self) -> dict[str, object]:
        arguments = super()._arguments()
        return {**vars(arguments.pop("spectrum")), **arguments}

    def _opening(self) -> str:
        return repr(self.spectrum).replace("OhmicSpectrum", "OhmicBath")[:-1]
