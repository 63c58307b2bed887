"""The numbers that a study keeps of each kind of result."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._guards import checks
from .._reporting.sensitivities import NOTABLE
from ..adiabatic import MeanFieldResult, TrackResult
from ..dynamics import EvolutionResult
from ..qmc import MonteCarloResult

_EVEN = (np.arange(4096) + 0.5) / 4096


def standard_measures(result: Any) -> Mapping[str, Any]:
    if isinstance(result, EvolutionResult):
        measures = _quantum(result, result.final_energy) | {"cost": result.duration}
        measures |= {x: getattr(result, x) for x in NOTABLE if getattr(result, x) is not None}
        if result.spread is not None:
            measures["spread"] = np.interp(
                _EVEN, result.times / result.duration, result.spread
            ).mean()
        if result.seed is not None:  # the run was random
            error = result.success_error
            measures["success_error"] = math.inf if error is None else error
            runs, ntraj = result.settings["runs"], result.settings.get("ntraj", 1)
            shared = runs > 1 and result.settings.get("feedback") == "ensemble"
            measures["samples"] = runs if shared else runs * ntraj
        return measures
    if isinstance(result, TrackResult):
        gaps = {"min_gap": result.min_gap, "min_sector_gap": result.min_sector_gap}
        return _quantum(result, result.energy[-1]) | gaps | {"gap_resolved": result.resolved}
    if isinstance(result, MonteCarloResult):
        return _monte_carlo(result)
    if isinstance(result, MeanFieldResult):
        found = {"transition": result.transition, "jump": result.jump, "energy": result.energy[-1]}
        return {name: math.nan if value is None else value for name, value in found.items()}
    if isinstance(result, Mapping):
        return result
    raise TypeError(f"solver must return a result or a dict, got {type(result).__name__}")


def _quantum(result: EvolutionResult | TrackResult, energy: float) -> dict[str, Any]:
    return {
        "success": result.success_probability,
        "energy": energy,
        "residual_energy": energy - result.ground_energy,
        "floor_reached": result.floor_reached,
        "sensitive": result.sensitive,
    }


def _monte_carlo(result: MonteCarloResult) -> dict[str, Any]:
    measures = {
        "energy": result.energies.mean(),
        "best_energy": result.best_energy,
        "trials": (~result.cut_off).sum(),
        "cut_off": result.cut_off.sum(),
        "cost": result.steps * result.sweeps * result.slices * result.problem.n,
        "floor_reached": result.floor_reached,
    }
    if result.target is not None:  # without one, nothing says what success is
        measures["success"] = result.success_rate if measures["trials"] else math.nan
        measures["residual_energy"] = measures["energy"] - result.target
    if result._tries is not None:  # `solve` is one trial, whose cost is its time
        measures |= {"energy": result.best_energy, "trials": 1, "cut_off": 0}
        measures["cost"] = result.run_time
        if result.target is not None:
            measures["success"] = result.solved.any()
            measures["residual_energy"] = result.best_energy - result.target
    return measures


def as_plain(measures: Any) -> dict[str, Any]:
    """Floats and nested lists of them, which a checkpoint gives back exactly."""
    if not isinstance(measures, Mapping) or not all(isinstance(x, str) for x in measures):
        raise TypeError(f"measures must be a dict with names as keys, got {checks.brief(measures)}")
    return {
        name: checks.numeric_array(f"the measure {name!r}", value).astype(float).tolist()
        for name, value in measures.items()
    }
