"""Running all the runs a step at a time, to pool their marginals or to look at them in between."""

import time
from dataclasses import replace

import numpy as np

from .._reporting import progress_bars
from . import runner
from .averages import Sampler
from .models import Model
from .runner import Output, Plan

_BY_STEP = ("weights", "hopping", "strength", "lam")


def run(
    model: Model,
    plan: Plan,
    runs: int,
    threads: int,
    deadline: float,
    progress_bar: object,
    *,
    pools: bool,
    sampler: Sampler | None,
) -> Output:
    """As `runner.run`, except that the runs go on until all of them have reached the target."""
    out, bar = Output(model.n, plan, runs), progress_bars.start(progress_bar, plan.steps)
    state, keys = plan.initial, np.random.default_rng(plan.key)
    try:
        for step in range(plan.steps):
            key = tuple(keys.integers(2**64, size=2, dtype="u8").tolist())
            one = _one_step(plan, step, state, key)
            if pools and plan.strength is not None:
                one.marginals = _pooled(state, model.n)
            part = runner.run(model, one, runs, threads, deadline, False)
            if part.stopped_by:  # an unfinished step is dropped, so that the runs stay level
                return part if step == 0 else _stopped(out, part.stopped_by)
            state = part.final
            _extend(out, part, plan, step)
            if sampler is not None:
                sampler.add(step, part)
            bar.update()
            if out.best_energy.max() <= plan.target:
                break
            if time.perf_counter() >= deadline and step + 1 < plan.steps:
                return _stopped(out, "time_limit")
    except KeyboardInterrupt:
        return _stopped(out, "interrupt")
    finally:
        bar.finished()
    return out


def _stopped(out: Output, reason: str) -> Output:
    out.stopped_by = reason
    return out


def _one_step(plan: Plan, step: int, state: np.ndarray | None, key: tuple[int, ...]) -> Plan:
    own = {x: values[step : step + 1] for x in _BY_STEP if (values := getattr(plan, x)) is not None}
    first = step * plan.sweeps % 2
    return replace(plan, **own, initial=state, key=key, target=-np.inf, first_sweep=first)


def _pooled(state: np.ndarray | None, n: int) -> np.ndarray:
    """The fraction of all slices in which each spin is up, and down."""
    mean = np.zeros(n) if state is None else state.mean(axis=(0, 1))
    return (1 + np.outer(mean, [1, -1])) / 2


def _extend(out: Output, part: Output, plan: Plan, step: int) -> None:
    record, earlier = divmod(step, plan.stride)
    better = part.best_energy < out.best_energy
    out.best[better], out.best_energy[better] = part.best[better], part.best_energy[better]
    out.final = part.final
    out.floor_reached |= part.floor_reached
    out.accepted[record] += (part.accepted[0] - out.accepted[record]) / (earlier + 1)
    out.lowest[record], out.mean[record] = part.lowest[0], part.mean[0]
    if out.kinks is not None and part.kinks is not None:
        out.kinks[record] = part.kinks[0]
    out.sweeps[:] = (step + 1) * plan.sweeps
