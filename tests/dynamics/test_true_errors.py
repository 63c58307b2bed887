"""On random laws, sources, noise and recorded times, a run is within its tolerance or says so."""

import functools
import itertools
import warnings
from typing import Any, NamedTuple

import numpy as np
import pytest
import qutip
from scipy.integrate import solve_ivp

import qutip_rqa as rqa

SIGMA = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
KINDS = ["smooth", "jump", "pulse", "kink", "wave", "gate", "gated jump"]


class Case(NamedTuple):
    problem: Any
    law: Any
    edges: list  # the s at which the law jumps
    duration: float
    times: np.ndarray


def random_case(seed, most_spins):
    random = np.random.default_rng(seed)
    n, duration = int(random.integers(2, most_spins + 1)), random.uniform(2, 8)
    couplings = {(k, k + 1): random.normal() for k in range(n - 1)}
    gain, at, width = (
        random.uniform(-2, 2),
        random.uniform(0.05, 0.9),
        10 ** random.uniform(-2.5, -1),
    )
    level = random.choice([-1, 1]) * random.uniform(0.05, 0.4)
    function = {
        "smooth": lambda s, m: gain * s * np.tanh(2 * m),
        "jump": lambda s, m: gain * (s > at) * (m + 0.5),
        "pulse": lambda s, m: 3 * gain * (at < s < at + width) * (m + 1),
        "kink": lambda s, m: gain * abs(m - level) + abs(s - at),
        "wave": lambda s, m: gain * np.sin(60 * at * s) * (1 + m),
        "gate": lambda s, m: 0.3 * gain * (m > level),
        "gated jump": lambda s, m: 0.3 * gain * (s > at) * (abs(m) < abs(level)),
    }[KINDS[seed % len(KINDS)]]
    letters, sites = random.choice(list(SIGMA), 2), random.integers(n, size=2)
    operators = (rqa.PauliSum({f"{x}{k}": 1}) for x, k in zip(letters, sites, strict=True))
    interval = duration * random.uniform(0.05, 0.6)
    sources = [rqa.State(), rqa.State(), rqa.State(interval), rqa.State(interval, interval / 3)]
    law = rqa.FeedbackLaw(function, *operators, sources[random.integers(4)])
    times = [[1.0], np.sort(random.uniform(0, 1, 3)), np.linspace(0, 1, 101)][random.integers(3)]
    problem = rqa.Ising(random.normal(size=n), couplings)
    return Case(problem, law, [at, at + width], duration, duration * np.array(times))


def on_spin(matrix, k, n):
    return functools.reduce(np.kron, [np.eye(1 << k), matrix, np.eye(1 << n - k - 1)])


def true_spins(case, c_ops=()):
    """By a plain integration of the density matrix, which stops at every known jump."""
    problem, law, edges, duration, times = case
    n, source, jumps = problem.n, law.source, [c.full() for c in c_ops]
    driver, energies = (
        -sum(on_spin(SIGMA["X"], k, n) for k in range(n)),
        np.diag(problem.energies()),
    )
    observed, control = (x[0].to_qobj(n).full() for x in (law.observe, law.controls))
    decay = sum(c.conj().T @ c for c in jumps) / 2
    samples = np.arange(0, duration, source.interval) if source.interval else np.zeros(0)

    def change(t, flat, held, start, stop):
        rho, s = flat.reshape(1 << n, -1), np.clip(t, start + 1e-13, stop - 1e-13) / duration
        mean = held if source.interval else np.trace(observed @ rho).real
        u = 0 if mean is None else law.function(s, np.array([mean])).item()
        half = (-1j * ((1 - s) * driver + s * energies + u * control) - decay) @ rho
        return (half + half.conj().T + sum(c @ rho @ c.conj().T for c in jumps)).ravel()

    stops = np.unique([0, *times, *samples, *samples + source.delay, *duration * np.array(edges)])
    states = {0.0: np.full(4**n, 0.5**n, complex)}
    for start, stop in itertools.pairwise(stops[stops <= times[-1]]):
        used = samples[samples + source.delay <= start]
        held = np.vdot(observed, states[used[-1]]).real if len(used) else None
        given = {"args": (held, start, stop), "rtol": 1e-11, "atol": 1e-11, "max_step": 0.03}
        states[stop] = solve_ivp(change, (start, stop), states[start], "DOP853", **given).y[:, -1]
    z = [on_spin(SIGMA["Z"], k, n) for k in range(n)]
    return np.array([[np.vdot(x, states[t]).real for x in z] for t in times])


def unless_it_objects(solver, case, **given):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            anneal = rqa.Anneal(case.problem, None, case.law)
            result = solver(anneal, case.duration, times=case.times, **given)
        except rqa.StiffnessError:
            return None
    return None if caught else result


def error_of_evolve(seed):
    """As a multiple of the accuracy that the manual states, or None if the run objects."""
    case = random_case(seed, 3)
    noise = [None, rqa.noise.dephasing, rqa.noise.relaxation][seed % 3]
    c_ops = noise(case.problem.n, 0.04) if noise else []
    result = unless_it_objects(rqa.evolve, case, c_ops=c_ops)
    return result and abs(result.spins - true_spins(case, c_ops)).max() / 2e-6


def error_of_mps(seed):
    case, random = random_case(seed, 5), np.random.default_rng([1, seed])
    given = {"tolerance": 10 ** random.uniform(-6, -3), "cutoff": [None, 1e-9, 1e-5][seed % 3]}
    result = unless_it_objects(rqa.evolve_mps, case, **given)
    return result and abs(result.spins - true_spins(case)).max() / given["tolerance"]


@pytest.mark.parametrize("error_of", [error_of_evolve, error_of_mps])
@pytest.mark.parametrize("seeds", [range(7), pytest.param(range(7, 70), marks=pytest.mark.slow)])
def test_a_run_is_within_its_tolerance_or_objects(error_of, seeds):
    errors = {seed: error for seed in seeds if (error := error_of(seed)) is not None}
    assert len(errors) > len(seeds) / 2
    assert {seed: error for seed, error in errors.items() if error > 1} == {}


@pytest.mark.parametrize("is_own_hamiltonian", [False, True])
def test_qutip_cannot_skip_the_pulse_of_a_law_in_silence(is_own_hamiltonian):
    problem, z = rqa.Ising([0.5, -0.2], {(0, 1): 1}), rqa.PauliSum({"Z0": 1})
    law = rqa.FeedbackLaw(
        lambda s, m: 30 * (m + 1) * (0.333 < s < 0.335), z, rqa.PauliSum({"Y0": 1})
    )
    anneal = rqa.Anneal(problem, None, law)
    H, start = rqa.hamiltonian(anneal, 5), rqa.initial_state(anneal)
    if is_own_hamiltonian:
        H = rqa.reinforce(rqa.hamiltonian(rqa.Anneal(problem), 5), law, duration=5)
    with pytest.warns(RuntimeWarning, match="stepped over a pulse of the FeedbackLaw"):
        qutip.sesolve(H, start, [0, 5], options={"method": "vern7", "atol": 1e-4, "rtol": 1e-4})
    options = {"max_step": 0.002, "nsteps": 10**5}
    found = qutip.sesolve(H, start, [0, 5], e_ops=z.to_qobj(2), options=options).expect[0][-1]
    expected = true_spins(Case(problem, law, [0.333, 0.335], 5, [5]))[0, 0]
    assert found == pytest.approx(expected, abs=1e-4)
