"""A bath's spectrum and Lamb shift at many frequencies at once."""

import contextlib
import inspect
import math
from typing import Any

import numpy as np
import qutip
from numpy.typing import ArrayLike
from qutip.core._brtools import SpectraCoefficient
from qutip.core.cy.coefficient import FunctionCoefficient
from scipy.integrate import quad_vec
from scipy.interpolate import CubicSpline

from ..._curves import sampling, scanning
from ..._guards import checks
from ...errors import warn
from ...noise import Bath, OhmicSpectrum, Spectrum

_MOST_NEGATIVE = 0.01  # as a fraction of the largest rate: what a fit may leave
_LOWEST_FREQUENCY = 1e-8  # over the temperature, below which QuTiP's n_thermal loses its digits


def _with_time(spectrum: Spectrum) -> qutip.Coefficient | None:
    """The spectrum as a coefficient c(t, w=ω), if that is how `qutip.brmesolve` would call it.

    A coefficient without the argument w has only one variable, which is then ω.
    """
    if isinstance(spectrum, qutip.Coefficient):
        if isinstance(spectrum, SpectraCoefficient) or "w" in (spectrum.args or ()):
            return spectrum
        # A sum or a product of coefficients does not list its arguments.
        with np.errstate(all="ignore"), contextlib.suppress(ArithmeticError, ValueError):
            for t in (0.0, 0.7, *np.geomspace(1e-40, 1e40, 17)):
                trials = [spectrum(t, w=w) for w in (-0.6, *np.geomspace(3e-40, 3e40, 17))]
                if len(np.unique(trials)) > 1:
                    return spectrum
        return None
    try:
        names = list(inspect.signature(spectrum).parameters)
    except (TypeError, ValueError):  # a compiled function has no signature
        return None
    is_of_time = names[1:2] == ["w"] or names == ["t", "args"]
    return FunctionCoefficient(spectrum, {"w": 0.0}) if is_of_time else None


def _of_environment(environment: qutip.BosonicEnvironment, frequencies: np.ndarray) -> np.ndarray:
    lowest = _LOWEST_FREQUENCY * (getattr(environment, "T", None) or 0.0)
    # One that is a Fourier transform takes its range from the first and the last frequency.
    highest = math.ldexp(1.0, math.frexp(abs(frequencies).max())[1])
    raised = np.where(abs(frequencies) < lowest, lowest, frequencies)
    padded = np.concatenate([[-highest], raised, [highest]])
    return np.asarray(environment.power_spectrum(padded))[1:-1]


def _checked_rate(w: float, value: ArrayLike) -> float:
    return checks.real(f"the bath's spectrum at ω = {w:g}", np.real_if_close(np.squeeze(value)))


class Response:
    def __init__(self, bath: Bath) -> None:
        self.bath = bath
        self.is_redfield = bath.equation == "redfield" and bath.sec_cutoff < 0  # with every term
        self._is_environment = hasattr(bath.spectrum, "power_spectrum")
        self._coefficient: Any = None if self._is_environment else _with_time(bath.spectrum)
        self.takes_time = self._coefficient is not None
        self._highest, self._unit = 0.0, 1.0
        self._spline: CubicSpline = None
        self._most_negative = 0.0

    def features(self, frequency: float, duration: float) -> scanning.Features:
        """Of the spectrum at one frequency, as a function of s."""
        of_time = self._coefficient.replace_arguments(w=frequency)
        return scanning.scan(lambda s: sampling.call_on_each(of_time, duration * s) + 0.0)

    def rates(self, frequencies: np.ndarray, t: float = 0.0) -> np.ndarray:
        if isinstance(self.bath.spectrum, OhmicSpectrum):
            return np.asarray(self.bath.spectrum(frequencies))
        flat = frequencies.ravel().astype(float)
        values = self._values(flat, t)
        if values.min() < -self._most_negative:
            self._review_negative(flat, values, t)
        return values.clip(0).reshape(frequencies.shape)

    def _values(self, frequencies: np.ndarray, t: float) -> np.ndarray:
        if self._is_environment:
            values = _of_environment(self.bath.spectrum, frequencies)
        elif self.takes_time:
            values = sampling.call_on_each(lambda w: self._coefficient(t, w=w), frequencies)
        else:
            values = sampling.call_on_each(self.bath.spectrum, frequencies)
        if values.dtype.kind == "c" and abs(values.imag).max() <= 1e-9 * abs(values.real).max():
            values = values.real
        is_real = values.dtype.kind in "iuf" and values.shape == frequencies.shape
        if is_real and np.isfinite(values).all():
            return values
        return np.array(list(map(_checked_rate, frequencies.tolist(), values)))

    def _review_negative(self, frequencies: np.ndarray, values: np.ndarray, t: float) -> None:
        w = frequencies[values.argmin()]
        around = abs(frequencies).max() * np.linspace(-2, 2, 41)
        self._most_negative = _MOST_NEGATIVE * max(values.max(), self._values(around, t).max())
        if values.min() >= -self._most_negative:
            return
        message = f"the bath's spectrum at ω = {w:g} must be at least 0, got {values.min():g}"
        if not self._is_environment:
            raise ValueError(message)
        self._most_negative = math.inf
        advice = "Negative rates are taken as 0; give its expansion more terms"
        warn(f"{message}. {advice}")

    def __call__(self, frequencies: np.ndarray, t: float = 0.0) -> np.ndarray:
        """Γ(ω) = S(ω)/2 + i shift(ω)."""
        half = self.rates(frequencies, t) / 2
        if not self.bath.lamb_shift:
            return half
        if self.takes_time and not np.allclose(2 * half, self.rates(frequencies), 1e-9, 0):
            raise ValueError("lamb_shift needs a spectrum that does not depend on time")
        if (largest := float(abs(frequencies).max())) >= self._highest:
            self._tabulate(4 * (largest or 1.0))
        return half + 1j * self._spline(np.arcsinh(frequencies / self._unit))

    def _tabulate(self, highest: float) -> None:
        """The points crowd towards ω = 0, where an Ohmic shift has an infinite derivative."""
        self._highest, self._unit = highest, 1e-7 * highest
        for half in (400, 1600, 6400):
            x = math.asinh(1e7) * np.arange(-half, half + 1) / half
            shifts = self._shifts(self._unit * np.sinh(x))
            error = abs(CubicSpline(x[::2], shifts[::2])(x) - shifts).max() / 16
            if error <= 1e-6 * abs(shifts).max():
                self._spline = CubicSpline(x, shifts)
                return
        raise ValueError("the bath's spectrum has features too sharp for lamb_shift; smooth them")

    def _shifts(self, frequencies: np.ndarray) -> np.ndarray:
        """The principal value of ∫ S(w) / (ω − w) dw / 2π, made regular by subtracting S(ω)."""
        own, unit = self.rates(frequencies), self._highest / 16

        def integrand(x: float) -> np.ndarray:
            w = unit * x
            above, below = self.rates(np.array([w, -w]))
            with np.errstate(divide="ignore", invalid="ignore"):
                terms = (above - own) / (frequencies - w) + (below - own) / (frequencies + w)
            return unit * np.where(np.isfinite(terms), terms, 0.0)

        least = 1e-12 * own.max() + 1e-300
        options = {"epsabs": least, "epsrel": 1e-8, "norm": "max", "limit": 1500}
        total, error = quad_vec(integrand, 0, math.inf, **options)
        far = abs(integrand(1e12)).max() * 1e12
        if not (error <= 1e-6 * abs(total).max() + 100 * least and far <= 1e6 * least):
            raise ValueError(
                "lamb_shift needs a smooth spectrum that falls off at high frequencies, but its "
                "integral does not converge; give the bath a finite cutoff"
            )
        return total / (2 * math.pi)
