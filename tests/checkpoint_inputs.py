"""Inputs that differ only in ways that are easy to overlook. Each is made from one number."""

import dataclasses
import functools
import os
import sys
import types

import numpy as np
import qutip
from scipy.interpolate import CubicSpline, interp1d

import qutip_rqa as rqa

W = np.linspace(-20, 20, 9)


def own_module(x):
    module = sys.modules["lab_settings"] = types.ModuleType("lab_settings")
    module.RATE = x
    return module


def bath(spectrum):
    return {"bath": rqa.noise.Bath(spectrum)}


def from_a_module(x):
    settings = own_module(x)
    return bath(lambda w: settings.RATE)


def from_an_import(x):
    own_module(x)

    def spectrum(w):
        from lab_settings import RATE

        return RATE

    return bath(spectrum)


def from_a_module_handed_on(x):
    return bath(functools.partial(lambda settings, w: settings.RATE, own_module(x)))


def from_the_environment(x):
    os.environ["LAB_RATE"] = str(x)
    return bath(lambda w: float(os.environ["LAB_RATE"]))


def from_a_class(x):
    @dataclasses.dataclass
    class Spectrum:
        RATE = x
        scale: float = 1.0

        def __call__(self, w):
            return self.scale * self.RATE

    return bath(Spectrum())


def deeply_wrapped(x):
    spectrum = functools.reduce(lambda f, _: lambda w: f(w), range(12), lambda w: x)
    return bath(spectrum)


def window(x):
    return lambda t: x * (1.5 < t < 3)


def narrow_pulse(x):
    return {"schedule": rqa.Schedule(1, lambda s: 1 + (0.4334 < s < 0.4335 + x / 10**4))}


INPUTS = {
    "spline": lambda x: bath(CubicSpline(W, np.full(9, x))),
    "interp1d": lambda x: bath(interp1d(W, np.full(9, x))),
    "cache": lambda x: bath(functools.cache(lambda w: x)),
    "vectorize": lambda x: bath(np.vectorize(lambda w: x, otypes=[float])),
    "polynomial": lambda x: bath(np.polynomial.Polynomial([x])),
    "spectrum": lambda x: bath(qutip.BosonicEnvironment.from_power_spectrum(lambda w: x + 0 * w)),
    "listed spectrum": lambda x: bath(qutip.BosonicEnvironment.from_power_spectrum(W * 0 + x, W)),
    "density": lambda x: bath(
        qutip.BosonicEnvironment.from_spectral_density(lambda w, a: a * w, T=1, args={"a": x})
    ),
    "coefficient": lambda x: {"c_ops": [qutip.QobjEvo([qutip.sigmaz(), window(x)])]},
    "product": lambda x: {"c_ops": [2 * qutip.QobjEvo(lambda t: window(x)(t) * qutip.sigmaz())]},
    "method": lambda x: {"e_ops": [functools.partial(lambda f, t, state: f(0), {0: x}.get)]},
    "hamiltonian": lambda x: {
        "e_ops": [rqa.hamiltonian(rqa.Anneal(rqa.Search(0.1), None, rqa.Reinforcement(x)), 2)]
    },
    "module": from_a_module,
    "import": from_an_import,
    "module handed on": from_a_module_handed_on,
    "environment": from_the_environment,
    "class": from_a_class,
    "nested": deeply_wrapped,
    "pulse": narrow_pulse,
}


def study(path, **arguments):
    options = {"duration": 2, "executor": 1, "checkpoint": path}
    return rqa.sweep(rqa.evolve, rqa.Search(0.1), **options, **arguments)
