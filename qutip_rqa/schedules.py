"""How the driver and the problem are weighted as the anneal goes on."""

from __future__ import annotations

import os
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ._curves import functions
from ._curves.curve import ANGLES, Curve
from ._curves.functions import Composition, Function, GroverPath, Piecewise, Ramp
from ._files import schedule_table
from ._guards import checks
from ._reporting import drawing
from ._storable import Storable
from .problems.tables import solution_fraction


class Schedule(Storable):
    r"""The weights of the driver and the problem during an anneal.

    .. math:: H(s) = A(s) H_0 + B(s) H_p, \qquad 0 \le s \le 1

    Calling a schedule with s gives the pair A(s), B(s).

    Parameters
    ----------
    driver : float or function of s
        A, in units of energy. A function may list the points where its slope jumps in an attribute
        ``kinks``, and `evolve` then ends a step at each.
    problem : float or function of s
        B, which multiplies the problem's energies. It may have ``kinks`` too.

    See Also
    --------
    ramp, piecewise, steps

    References
    ----------
    J. Roland and N. J. Cerf, *Quantum search by local adiabatic evolution*,
    https://arxiv.org/abs/quant-ph/0107015

    E. Farhi, J. Goldstone and S. Gutmann, *A quantum approximate optimization algorithm*,
    https://arxiv.org/abs/1411.4028

    Examples
    --------
    >>> rqa.Schedule.linear(gamma=2.0)(0.25)
    (1.5, 0.25)
    """

    _functions_of_s = ("driver", "problem")

    def __init__(self, driver: float | Function, problem: float | Function) -> None:
        self.driver = _as_function("driver", driver)
        self.problem = _as_function("problem", problem)

    def __call__(self, s: float) -> tuple[float, float]:
        """A(s) and B(s)."""
        driver, problem = self._curves()
        return driver(s), problem(s)

    def _curves(self) -> tuple[Curve, Curve]:
        driver = Curve("A", self.driver, "the schedule's driver")
        return driver, Curve("B", self.problem, "the schedule's problem")

    @property
    def kinks(self) -> np.ndarray:
        """The known values of s at which a slope jumps."""
        return np.union1d(functions.kinks(self.driver), functions.kinks(self.problem))

    @classmethod
    def linear(cls, gamma: float = 1.0) -> Schedule:
        """The standard schedule, with A = Γ (1 − s) and B = s.

        Parameters
        ----------
        gamma : float, default 1
            The strength Γ of the driver, in units of energy.

        Returns
        -------
        Schedule
            The schedule.
        """
        return cls(Ramp(checks.real("gamma", gamma), 0.0), Ramp(0.0, 1.0))

    @classmethod
    def constant(cls, gamma: float = 1.0) -> Schedule:
        """The schedule of a quantum walk, with A = Γ and B = 1 throughout.

        Parameters
        ----------
        gamma : float, default 1
            The strength Γ of the driver, in units of energy.

        Returns
        -------
        Schedule
            The schedule.
        """
        return cls(checks.real("gamma", gamma), 1.0)

    @classmethod
    def grover(cls, p0: float) -> Schedule:
        """The linear schedule, slowed near the smallest gap of ``Search(p0)``.

        A = 1 − τ and B = τ, with τ = [1 − tan((1 − 2s) arctan k)/k]/2 and k² = (1 − p0)/p0.

        Parameters
        ----------
        p0 : float
            The fraction of all configurations that are solutions, strictly between 0 and 1.

        Returns
        -------
        Schedule
            The schedule.
        """
        return cls.linear()._along(GroverPath(solution_fraction(p0)))

    @classmethod
    def layers(cls, gammas: ArrayLike, betas: ArrayLike) -> Schedule:
        r"""The layers of the quantum approximate optimisation algorithm (QAOA).

        At a duration of 1, layer k is

        .. math:: e^{-i \beta_k H_0} \, e^{-i \gamma_k H_p} .

        The two operators take turns for equal times, and another duration multiplies every angle.
        The run starts in the ground state of H0. `gradient`, `sweep` and `tune` know the angles as
        "gammas" and "betas".

        Parameters
        ----------
        gammas : sequence of float
            The angle γ of the problem in each layer, in radians.
        betas : sequence of float
            The angle β of the driver in each layer, in radians.

        Returns
        -------
        Schedule
            The schedule.

        Examples
        --------
        >>> schedule = rqa.Schedule.layers([0.2, 0.4], [0.5, 0.25])
        >>> schedule(0.1), schedule(0.3)
        ((0.0, 0.8), (2.0, 0.0))
        """
        angles = checks.real_array("gammas", gammas, 1), checks.real_array("betas", betas, 1)
        if not 0 < len(angles[0]) == len(angles[1]):
            raise ValueError(
                "gammas and betas must each have an angle for every layer, and at least one; "
                f"got {len(angles[0])} and {len(angles[1])}"
            )
        values = (
            np.outer(2 * len(x) * x, turn).ravel() + 0.0
            for x, turn in zip(angles, np.eye(2), strict=True)
        )
        problem, driver = map(functions.steps, values)
        return cls(replace(driver, angles="betas"), replace(problem, angles="gammas"))

    def _angles(self) -> dict[str, np.ndarray]:
        """Those of `layers`, by name."""
        found = {**self._curves()[1].parameters(), **self._curves()[0].parameters()}
        return {name: x.values() for name, x in found.items() if name in ANGLES}

    @classmethod
    def from_points(cls, points: ArrayLike, *, base: Schedule | None = None) -> Schedule:
        """Move through another schedule along straight lines: pause, quench or reverse.

        Parameters
        ----------
        points : sequence of (time, fraction)
            The corners of the path, in the form of D-Wave's ``anneal_schedule``. The times start at
            0 and rise, and are scaled so that the last is the end of the run. The fraction, from 0
            to 1, is the place in ``base``.
        base : Schedule, optional
            The schedule to move through, such as a table from `from_csv`. The default is linear.

        Returns
        -------
        Schedule
            The schedule.

        Examples
        --------
        >>> pause = rqa.Schedule.from_points([(0, 0), (4, 0.5), (6, 0.5), (10, 1)])
        >>> pause(0.45)
        (0.5, 0.5)
        """
        table = checks.real_array("points", points, 2)
        if table.shape[1] != 2 or len(table) < 2:
            raise ValueError(
                f"points must be two or more (time, fraction), got shape {table.shape}"
            )
        times, fractions = table.T
        if times[0] != 0 or (np.diff(times) <= 0).any():
            raise ValueError(
                "the times in points must start at 0 and rise strictly, "
                f"got {checks.brief(times.tolist())}"
            )
        if fractions.min() < 0 or fractions.max() > 1:
            raise ValueError(
                "the fractions in points must lie in [0, 1], "
                f"got {checks.brief(fractions.tolist())}"
            )
        base = cls.linear() if base is None else base
        checks.instance("base", base, Schedule)
        return base._along(Piecewise(times / times[-1], fractions.copy()))

    @classmethod
    def from_csv(cls, path: str | os.PathLike[str], *, units: str | None = None) -> Schedule:
        """Read a D-Wave table with the columns s, A(s) and B(s), and join its rows by lines.

        D-Wave writes H/h = −(A/2) Σσx + (B/2) Hp, in GHz. The schedule returned is π A and π B, in
        radians per ns, so **durations are in ns**.

        Parameters
        ----------
        path : str or pathlib.Path
            The file.
        units : {"GHz", "MHz", "angular"}, optional
            The units of the columns. The default is the header's, or GHz with a warning if it names
            none. "angular" takes the columns as A and B unchanged.

        Returns
        -------
        Schedule
            The schedule.

        Raises
        ------
        ValueError
            If the table is damaged, or s does not rise from 0 to 1.
        """
        return cls(*schedule_table.read_csv(path, units))

    @classmethod
    def from_excel(
        cls,
        path: str | os.PathLike[str],
        sheet: str | int | None = None,
        *,
        units: str | None = None,
    ) -> Schedule:
        """Read the table of `from_csv` from an .xlsx workbook, as D-Wave publishes it.

        This needs the "excel" extra.

        Parameters
        ----------
        path : str or pathlib.Path
            The file.
        sheet : str or int, optional
            Its name, or its position from 0. It is needed when several sheets hold a schedule.
        units : {"GHz", "MHz", "angular"}, optional
            The units of the columns. The default is the header's, or GHz with a warning if it names
            none. "angular" takes the columns as A and B unchanged.

        Returns
        -------
        Schedule
            The schedule, in radians per ns.

        Raises
        ------
        ValueError
            If the table is damaged, or several sheets hold one and none is named.
        """
        return cls(*schedule_table.read_excel(path, sheet, units))

    def plot(self, ax: drawing.Axes | None = None, **style: object) -> drawing.Axes:
        """Draw A and B against s.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        **style : dict
            Options for the lines, such as ``linestyle``, which go to ``ax.plot``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        return drawing.functions_of_s(ax, self._curves(), style)

    def _along(self, path: Function) -> Schedule:
        return Schedule(Composition(self.driver, path), Composition(self.problem, path))

    def _arguments(self) -> dict[str, object]:
        return {"driver": self.driver, "problem": self.problem}

    def __repr__(self) -> str:
        if len(angles := self._angles()) == 2:
            shown = (f"{name}={checks.brief(x.round(6).tolist())}" for name, x in angles.items())
            return f"Schedule.layers({', '.join(shown)})"
        driver, problem = map(functions.describe, (self.driver, self.problem))
        return f"Schedule(driver={driver}, problem={problem})"


def _as_function(name: str, value: functions.Weight) -> Function:
    value = functions.checked(name, value)
    return value if callable(value) else functions.constant(value)
