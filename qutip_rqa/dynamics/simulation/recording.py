"""Taking a run through its breakpoints, and collecting what is observed at each."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import qutip

from ..._curves.functions import Values
from ..._guards import memory
from ..._operators import PauliMean
from ..._reporting import progress_bars
from ...reinforcement.sites import RotatedDiagonal
from ..model.inputs import Observable, expectation
from ..model.options import Recording
from ..model.stepper import Stepper
from ..model.system import AnnealSystem
from ..model.timeline import Timeline
from ..qutip_bridge.callback import sharing
from ..result import EvolutionResult
from .control_recording import ControlRecorder

_LARGEST_AVERAGED_STATE = 1024
_OBSERVED_AT_ONCE = 1 << 15  # probabilities


class Recorder:
    """Averages over runs, and over the trajectories within each."""

    def __init__(
        self,
        system: AnnealSystem,
        timeline: Timeline,
        times: np.ndarray,
        runs: int,
        e_ops: Mapping[Hashable, Observable],
        recording: Recording,
    ) -> None:
        self.system, self.space, self.timeline = system, system.space, timeline
        self.times, self.runs, self.e_ops, self.recording = times, runs, e_ops, recording
        size = 24 * runs * len(times) * (self.space.basis.n + 4 + len(self.e_ops))
        memory.require(size, f"Recording {runs} runs at {len(times)} times", "Pass fewer times.")
        total = runs * len(times)
        self._bar = progress_bars.start(recording.progress_bar, total, **recording.progress_kwargs)
        breakpoints, jumps = timeline.breakpoints(np.union1d(times, system.feedback.breakpoints))
        self._breakpoints, self._jumps = breakpoints, jumps
        self._recorded = np.isin(breakpoints, times)
        # A stepper may run ahead to the next breakpoint at which H changes abruptly.
        kinks = timeline.duration * timeline.features.kinks
        abrupt = [*kinks, *system.feedback.breakpoints, breakpoints[-1]]
        breaks = np.flatnonzero(is_abrupt := jumps | np.isin(breakpoints, abrupt))
        given = breakpoints, is_abrupt, runs, recording.store_controls
        self._controls = ControlRecorder(system, *given)
        self._next_breaks = breaks[np.searchsorted(breaks, np.arange(len(breakpoints)))]
        self._values: dict[Hashable, list[Values]] = defaultdict(list)
        self._spreads: dict[Hashable, list[Values]] = defaultdict(list)
        self._details: dict[str, list[np.ndarray]] = defaultdict(list)
        self._waiting: list[np.ndarray] = []
        self._probabilities = np.zeros(0)
        self._final_state: qutip.Qobj = None
        self._final_energy = 0.0
        self._states: list[qutip.Qobj] = []

    def run(self, stepper: Stepper) -> None:
        for k, t in enumerate(self._breakpoints.tolist()):
            stepper.advance(t, self._breakpoints[k + 1 : self._next_breaks[k] + 1])
            self._controls.before(k, t, stepper)
            if self._jumps[k]:
                stepper.cross(t + 2 * self.timeline.margin)
            self.system.feedback.visit(t, stepper)
            self._controls.after(k, t, stepper)
            if self._recorded[k]:
                self._observe(t, stepper)
                self._bar.update()
        self._finish(stepper)

    def _add(self, key: Hashable, value: Any, ensemble: bool) -> None:
        self._values[key].append(np.mean(value, axis=0) if ensemble else value)
        if ensemble and len(value) > 1:
            self._spreads[key].append(_standard_error(np.asarray(value)))

    def _observe(self, t: float, stepper: Stepper) -> None:
        space, p = self.space, stepper.probabilities()
        ensemble = p.ndim == 2
        if ensemble or space.target.couplings is not None or 2 * len(p) > _OBSERVED_AT_ONCE:
            for name, value in space.observe(p, stepper.measure(p)).items():
                if name == "entropy" and ensemble:  # of the distribution that is fed back
                    self._add(name, space.entropy(p.mean(axis=0)), False)
                else:
                    self._add(name, value, ensemble)
        else:  # on a small state, NumPy's calls cost more than a step does
            self._waiting.append(p)
            if len(self._waiting) * len(p) >= _OBSERVED_AT_ONCE:
                self._observe_waiting()
        if self.recording.store_spread:
            self._add("spread", self._spread(t, stepper), False)
        for name, value in stepper.details().items():
            self._details[name].append(value)
        if self.e_ops:
            self._expect(t, stepper, ensemble)
        if self.recording.store_states:
            if self.runs > 1 or ensemble:
                raise ValueError("options['store_states'] needs a single run; use e_ops instead")
            (state,) = stepper.states()
            size = 16 * len(self.times) * state.shape[0] * state.shape[1]
            memory.require(size, "Storing every state", "Pass fewer times, or use e_ops.")
            self._states.append(state)

    def _observe_waiting(self) -> None:
        if self._waiting:
            rows, self._waiting = np.array(self._waiting), []
            measured = self.space.target.measure(rows, None)
            for name, values in self.space.observe(rows, measured).items():
                self._values[name].extend(values)

    def _spread(self, t: float, stepper: Stepper) -> float:
        H = self.system.at(t, stepper.state_for_law(self.space.observes_coherences))
        rotated = (x.values for _, x in H.others if isinstance(x, RotatedDiagonal))
        beside = (weight * x.diagonal for weight, x in H.others if x.diagonal is not None)
        return float(sum(map(np.ptp, (sum(beside, H.diagonal), *rotated))))

    def _expect(self, t: float, stepper: Stepper, ensemble: bool) -> None:
        linear = qutip.Qobj, qutip.QobjEvo, PauliMean
        are_linear = all(isinstance(x, linear) for x in self.e_ops.values())
        if mixture := stepper.mixture() if are_linear else None:
            weights, kets = mixture[0], mixture[1] + 0j
            states = list(map(self.space.ket, kets))
            shared = kets * np.sqrt(weights.clip(0))[:, None]
        else:
            states, shared = stepper.states(), stepper.entries() if ensemble else None
        with sharing(shared):
            for key, operator in self.e_ops.items():
                values = [expectation(operator, t, state) for state in states]
                value = weights @ values if mixture else values if ensemble else values[0]
                self._add(("expect", key), value, ensemble)

    def _finish(self, stepper: Stepper) -> None:
        self._observe_waiting()
        space, p = self.space, stepper.probabilities()
        ensemble, (success, energy) = p.ndim == 2, stepper.measure(p)
        self._add("final", success, ensemble)
        self._final_energy += float(np.mean(energy)) / self.runs
        if self.runs == 1 and not ensemble and stepper.mixture() is None:
            self._probabilities, (self._final_state,) = p, stepper.states()
            return
        mean = (p.mean(axis=0) if ensemble else p) / self.runs
        self._probabilities = self._probabilities + mean if len(self._probabilities) else mean
        if space.size <= _LARGEST_AVERAGED_STATE:
            states = [x.proj() if x.isket else x for x in stepper.states()]
            self._final_state = sum(states, self._final_state or 0)

    def _padded(self, name: str, rows: list[np.ndarray]) -> Any:
        """The mean over runs; where a time has fewer levels, they have no energy or weight."""
        table = np.full((len(rows), max(map(len, rows))), np.nan if "energies" in name else 0.0)
        for line, row in zip(table, rows, strict=True):
            line[: len(row)] = row
        return table.reshape(self.runs, len(self.times), -1).mean(axis=0)

    def result(self, method: str, seed: int | None, settings: dict[str, object]) -> EvolutionResult:
        self._bar.finished()
        means: dict[Any, Any] = {}
        errors: dict[Any, Any] = {}
        for key, values in self._values.items():
            if self.runs == 1:
                means[key] = _as_array(values) if isinstance(key, tuple) else np.array(values)
                if key in self._spreads:
                    errors[key] = np.array(self._spreads[key])
            else:
                by_run = np.array(values).reshape(self.runs, -1, *np.shape(values[0]))
                means[key], errors[key] = by_run.mean(axis=0), _standard_error(by_run)

        def expectations(table: dict[Any, Any]) -> Any:
            found = {key: table.pop(("expect", key)) for key in self.e_ops}
            return found if isinstance(settings.get("e_ops"), Mapping) else list(found.values())

        state, laws = self._final_state, [x.law for x in self.system.feedback.parts]
        if state is not None and not state.isket:
            state = state / state.tr()
        if errors:
            errors["expect"] = expectations(errors)
        return EvolutionResult(
            anneal=self.space.anneal,
            duration=self.system.duration,
            times=self.times,
            expect=expectations(means),
            success_probability=float(means.pop("final")[0]),
            success_error=float(errors.pop("final")[0]) if errors else None,
            errors=errors,
            probabilities=self._probabilities,
            final_state=state,
            states=self._states,
            ground_energy=self.space.target.ground_energy,
            final_energy=self._final_energy,
            approximation=", ".join(x.approximation for x in laws if x.approximation) or None,
            floor_reached=any(law.floor_reached for law in laws),
            control_history=self._controls.history,
            method=method,
            seed=seed,
            settings=settings,
            **means,
            **{name: self._padded(name, rows) for name, rows in self._details.items()},
        )


def _as_array(values: list[Values]) -> np.ndarray | list[Values]:
    """A user's function may return what no array of numbers can hold."""
    numeric = all(isinstance(x, int | float | complex | np.number | np.ndarray) for x in values)
    return np.array(values) if numeric and len(set(map(np.shape, values))) == 1 else values


def _standard_error(samples: np.ndarray) -> np.ndarray:
    return samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
