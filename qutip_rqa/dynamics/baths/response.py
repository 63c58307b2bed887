"""A bath's spectrum and Lamb shift at many frequencies at once."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.integrate import quad_vec
from scipy.interpolate import CubicSpline

from ..._curves import sampling
from ...noise import Bath, OhmicSpectrum


class Response:
    def __init__(self, bath: Bath) -> None:
        self.bath = bath
        self._function = getattr(bath.spectrum, "power_spectrum", bath.spectrum)
        self._reach, self._unit = 0.0, 1.0
        self._spline: Any = None

    def rates(self, frequencies: np.ndarray) -> np.ndarray:
        if isinstance(self._function, OhmicSpectrum):
            return self._function(frequencies)
        flat = frequencies.ravel().astype(float)
        values = np.real_if_close(sampling.call_on_each(self._function, flat))
        if not (values.dtype.kind in "iuf" and 0 <= values.min() <= values.max() < math.inf):
            values = np.array(list(map(self.bath._rate, flat.tolist())))  # which names the fault
        return values.reshape(frequencies.shape)

    def __call__(self, frequencies: np.ndarray) -> np.ndarray:
        """Γ(ω) = S(ω)/2 + i shift(ω)."""
        half = self.rates(frequencies) / 2
        if not self.bath.lamb_shift:
            return half
        if (largest := float(abs(frequencies).max())) >= self._reach:
            self._tabulate(4 * (largest or 1.0))
        return half + 1j * self._spline(np.arcsinh(frequencies / self._unit))

    def _tabulate(self, reach: float) -> None:
        """The points crowd towards ω = 0, where an Ohmic shift has an infinite slope."""
        self._reach, self._unit = reach, 1e-7 * reach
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
        own, unit = self.rates(frequencies), self._reach / 16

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
