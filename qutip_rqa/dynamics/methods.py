"""The ways to step an equation, and what each can do."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from .._guards import checks
from . import verner

FEWEST_FOR_FUSED = 1 << 10  # entries of the state


@dataclass(frozen=True)
class Method:
    name: str
    kets: int = 20  # of work space, for each ket that it steps
    tolerance: float = 1e-9
    most_steps: int = 10**7
    splits: bool = False  # it needs the standard driver, and takes threads
    interpolates: bool = True  # it can step past a stop and look back, as quantum jumps need
    can_land: bool = True  # or end a step on it
    reuses_slopes: bool = False  # so it must restart when H jumps
    keeps_errors: bool = True  # an exception in the Hamiltonian comes through
    has_jacobian: bool = False
    diagonalises: bool = False  # it needs a ket and a constant H, and is exact
    extrapolates_bath: bool = False  # it needs Redfield's equation in all levels


def _of_scipy(name: str, **more: Any) -> Method:
    flaws = {"can_land": False, "reuses_slopes": True, "keeps_errors": False}
    return Method(name, tolerance=1e-11, most_steps=10**5, **flaws, **more)


METHODS = {
    method.name: method
    for method in (
        Method("vern7"),
        Method("vern9"),
        Method("tsit5", reuses_slopes=True),
        _of_scipy("adams"),
        _of_scipy("bdf"),
        _of_scipy("dop853"),
        _of_scipy("lsoda", has_jacobian=True),
        Method(verner.METHOD, interpolates=False),
        Method("split", kets=7, tolerance=3e-8, most_steps=10**8, splits=True, interpolates=False),
        Method("diag", interpolates=False, diagonalises=True),
        Method("multirate", tolerance=4e-7, interpolates=False, extrapolates_bath=True),
    )
}


@dataclass(frozen=True)
class Stepping:
    """A method with the user's options, less those that concern recording."""

    method: Method
    options: dict[str, Any]
    recording: dict[str, Any]
    threads: int
    is_free: bool = False  # the user has left the method to us

    def eased(self, factor: float) -> Stepping:
        """With the default tolerance times this."""
        tolerance = max(factor * self.method.tolerance, 1e-13)
        return replace(self, method=replace(self.method, tolerance=tolerance))

    @property
    def patience(self) -> float:
        """For a `StallWatch`: evaluations of the derivative, or steps of the compiled loop."""
        return math.inf if "nsteps" in self.options else 500_000 if self.method.splits else 30_000

    def own_options(self, **defaults: float) -> dict[str, Any]:
        """For a method of our own, which takes these, a longest step and a most steps."""
        known = {**defaults, "max_step": 0.0, "nsteps": self.method.most_steps}
        if unknown := self.options.keys() - known.keys():
            raise ValueError(
                f"unknown options for method {self.method.name!r}: {sorted(unknown)}; it takes "
                f"{list(known)}"
            )
        return known | self.options


def fast_methods(entries: int) -> list[str]:
    """Those that may beat "vern7" on a ket or a density matrix of this size, the fastest first."""
    return ["split", "diag"] + [verner.METHOD] * (entries >= FEWEST_FOR_FUSED)


def choose(name: str | None, given: Any, threads: int, progress_bar: Any) -> Stepping:
    if given is not None:
        checks.instance("options", given, Mapping)
    options = dict(given or {})
    inner = options.pop("method", None)
    if name and inner and name != inner:
        raise ValueError(f"method={name!r} disagrees with options['method'] = {inner!r}")
    is_named, name = bool(name or inner), name or inner or "vern7"
    checks.choice("method", name, METHODS)
    for key in options.keys() & {"atol", "rtol", "max_step", "first_step", "min_step"}:
        checks.real(f"options[{key!r}]", options[key], least=1e-300 if key == "atol" else 0)
    if "nsteps" in options:
        steps = checks.real("options['nsteps']", options["nsteps"], least=1, most=2e9)
        options["nsteps"] = int(steps)
    threads = checks.integer("threads", threads, most=1024)
    options.pop("store_final_state", None)
    recording = {
        "store_states": bool(options.pop("store_states", False)),
        "store_spread": bool(options.pop("store_spread", False)),
        "progress_bar": options.pop("progress_bar", progress_bar),
        "progress_kwargs": options.pop("progress_kwargs", {}),
    }
    return Stepping(METHODS[name], options, recording, threads, not (is_named or options))
