"""The description that every solver runs."""

from __future__ import annotations

from typing import Any

import numpy as np
import qutip

from ._curves import functions, scanning
from ._curves.scanning import Features
from ._guards import checks
from ._storable import Storable
from .problems import Problem, PSpin
from .reinforcement import Reinforcement
from .schedules import Schedule


class Anneal(Storable):
    """H(s) = A(s) H0 + B(s) Hp + r(s) diag(S), with Hp = diag(E).

    Parameters
    ----------
    problem : Problem
    schedule : Schedule, optional
        Linear by default, with Γ = 1; `pimc` then sets Γ from the problem's energy scale.
    reinforcement : Reinforcement, optional
    driver : qutip.Qobj, optional
        A Hermitian H0 in place of −Σσx.
    sector : {"full", "symmetric"}
        "symmetric" keeps the n + 1 permutation-symmetric states of a `PSpin` problem. Basis
        state k then has k spins down, as in ``qutip.jmat(n / 2)``.

    Examples
    --------
    >>> rqa.Anneal(rqa.PSpin(8, 3), reinforcement=rqa.Reinforcement(r=rqa.ramp(0, 1), q=-2))
    Anneal(PSpin(n=8, p=3), reinforcement=Reinforcement(r=ramp(0, 1), q=-2, lam=inf))
    """

    def __init__(
        self,
        problem: Problem,
        schedule: Schedule | None = None,
        reinforcement: Reinforcement | None = None,
        *,
        driver: qutip.Qobj | None = None,
        sector: str = "full",
    ) -> None:
        checks.instance("problem", problem, Problem)
        checks.choice("sector", sector, ("full", "symmetric"))
        if sector == "symmetric" and not isinstance(problem, PSpin):
            raise ValueError(f"sector='symmetric' needs a PSpin problem, got {problem!r}")
        if schedule is not None:
            checks.instance("schedule", schedule, Schedule)
        if reinforcement is not None:
            checks.instance("reinforcement", reinforcement, Reinforcement)
        if driver is not None:
            _check_driver(driver, problem.n + 1 if sector == "symmetric" else 2**problem.n)
        self.problem = problem
        self.schedule = Schedule.linear() if schedule is None else schedule
        self.reinforcement = reinforcement
        self.driver = driver
        self.sector = sector
        self._stated_schedule = schedule

    def replace(self, **changes: Any) -> Anneal:
        """A copy with some arguments changed, such as ``reinforcement=None``."""
        return Anneal(**{**self._arguments(), **changes})

    @property
    def kinks(self) -> np.ndarray:
        """The known values of s at which the slope of A, B, r or λ jumps."""
        found = np.unique(np.concatenate([functions.kinks(f) for _, f in self._functions()]))
        return found[(found > 0) & (found < 1)]

    def _functions(self) -> list[tuple[str, Any]]:
        """All that may depend on s, by the name that a message gives it."""
        found: list[tuple[str, Any]] = [
            ("the schedule's driver", self.schedule.driver),
            ("the schedule's problem", self.schedule.problem),
        ]
        if self.reinforcement is not None:
            found += [("r", self.reinforcement.r), ("lam", self.reinforcement.lam)]
        return found

    def _features(self) -> Features:
        return scanning.merged(scanning.of_function(*x) for x in self._functions())

    def _pulses(self) -> list[tuple[str, float, float]]:
        return [pulse for x in self._functions() for pulse in scanning.pulses(*x)]

    def _arguments(self) -> dict[str, Any]:
        return {
            "problem": self.problem,
            "schedule": self._stated_schedule,
            "reinforcement": self.reinforcement,
            "driver": self.driver,
            "sector": self.sector,
        }

    def __repr__(self) -> str:
        parts = [repr(self.problem)]
        if self._stated_schedule is not None:
            parts.append(f"schedule={self.schedule!r}")
        if self.reinforcement is not None:
            parts.append(f"reinforcement={self.reinforcement!r}")
        if self.driver is not None:
            parts.append("driver=Qobj(...)")
        if self.sector != "full":
            parts.append(f"sector={self.sector!r}")
        return f"Anneal({', '.join(parts)})"


def check_anneal(anneal: Any) -> None:
    if not isinstance(anneal, Anneal):
        hint = "; wrap it as Anneal(problem)" if isinstance(anneal, Problem) else ""
        raise TypeError(f"anneal must be an Anneal, got {type(anneal).__name__}{hint}")


def _check_driver(driver: Any, dimension: int) -> None:
    checks.instance("driver", driver, qutip.Qobj)
    if not driver.isoper or driver.shape != (dimension, dimension):
        raise ValueError(
            f"driver must be an operator on the problem's {checks.brief(dimension)} states, "
            f"got type {driver.type!r} and shape {driver.shape}"
        )
    if not np.isfinite(driver.to("csr").data.as_scipy().data).all():
        raise ValueError("driver must be finite, but it holds NaN or infinity")
    if not driver.isherm:
        raise ValueError("driver must be Hermitian")
