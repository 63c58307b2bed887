"""A result depends neither on the recorded times nor on declared kinks."""

import math

import numpy as np
import pytest
import qutip
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import qutip_rqa as rqa
from qutip_rqa._curves.curve import Curve

METHODS = ["vern7", "vern9", "tsit5", "adams", "bdf", "dop853", "lsoda", "rqa_vern7", "split"]
SPIN = rqa.Ising([1.0], None)
# Each has area 1 on the line, as a function of the distance from its centre in widths.
SHAPES = {
    "gaussian": lambda x: np.exp(-(x**2)) / math.sqrt(math.pi),
    "square": lambda x: 1.0 if abs(x) < 0.5 else 0.0,
    "triangle": lambda x: max(0.0, 2 - 4 * abs(x)),
    "hann": lambda x: np.where(abs(x) < 0.5, 2 * np.cos(np.pi * x) ** 2, 0),
}


def pulse(shape, centre, width, area):
    return lambda s: area / width * SHAPES[shape]((s - centre) / width)


def flipped(driver, duration, **options):
    anneal = rqa.Anneal(SPIN, rqa.Schedule(driver, 0))
    return rqa.evolve(anneal, duration, initial_state=[1], **options).success_probability


@pytest.mark.parametrize("method", METHODS)
def test_a_gaussian_and_a_square_pulse(method):
    found = flipped(
        lambda s: 0.7 * np.exp(-(((s - 0.437) / 0.005) ** 2)), 100, times=[0, 100], method=method
    )
    assert found == pytest.approx(math.sin(0.35 * math.sqrt(math.pi)) ** 2, abs=1e-6)
    found = flipped(lambda s: 3.0 * (0.4332 < s < 0.4352), 100, method=method)
    assert found == pytest.approx(math.sin(0.6) ** 2, abs=1e-6)


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.sampled_from(list(SHAPES)),
    st.floats(0.06, 0.94),
    st.floats(-4, -2),
    st.floats(-5, 0),
    st.sampled_from([0, 1]),
    st.sampled_from(METHODS),
    st.sampled_from([1, 7]),
)
def test_random_pulses_turn_a_spin_by_their_area(
    shape, centre, log_width, log_area, background, method, count
):
    narrow = pulse(shape, centre, 10**log_width, 10**log_area / 10)
    found = flipped(
        lambda s: narrow(s) + background * np.cos(s) / 10,
        10,
        method=method,
        times=np.linspace(10, 0, count)[::-1],
    )
    assert found == pytest.approx(math.sin(10**log_area + background * math.sin(1)) ** 2, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["vern7", "adams", "split"])
@pytest.mark.parametrize("name", ["B", "r", "lam"])
def test_a_pulse_in_each_function(name, method):
    start, stop = 0.4312, 0.4314
    inside = {"B": (2000, 0, 1), "r": (0.5, 2000, 1), "lam": (0.5, 2000, np.inf)}[name]
    outside = {"B": (0.5, 0, 1), "r": (0.5, 0, 1), "lam": (0.5, 2000, 0)}[name]

    def anneal(B, r, lam):
        term = rqa.Reinforcement(r, 1, lam)
        return rqa.Anneal(rqa.Ising.random(2, 1), rqa.Schedule(1, B), term)

    def switched(k):
        return lambda s: inside[k] if start < s < stop else outside[k]

    ket = None
    for values, length in ((outside, start), (inside, stop - start), (outside, 1 - stop)):
        ket = reference.final_ket(anneal(*values), 2 * length, ket)
    found = rqa.evolve(anneal(*map(switched, range(3))), 2, method=method, times=[2])
    np.testing.assert_allclose(found.probabilities, abs(ket) ** 2, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_staircase_without_kinks(method):
    def stairs(s):
        return math.floor(100 * s) / 100

    problem, ket = rqa.Ising.random(2, 1), reference.uniform_ket(2)
    for s in np.arange(100) / 100:
        ket = (
            expm(-0.05j * (s * np.diag(problem.energies()) - (1 - s) * reference.transverse(2)))
            @ ket
        )
    anneal = rqa.Anneal(problem, rqa.Schedule(lambda s: 1 - stairs(s), stairs))
    found = rqa.evolve(anneal, 5, method=method, times=np.linspace(0, 5, 7)).probabilities
    np.testing.assert_allclose(found, abs(ket) ** 2, atol=1e-6)


IDLE = rqa.Anneal(SPIN, rqa.Schedule(0, 0))


def burst(shape):
    """A decay rate of area 1 over a duration of 10."""
    rate = pulse(shape, 4.371, 0.002, 1)
    return lambda t: np.sqrt(rate(t))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS[:-1])
@pytest.mark.parametrize("shape", ["gaussian", "square"])
def test_a_pulse_of_noise(method, shape):
    c_ops = [[qutip.sigmam(), burst(shape)]]
    found = rqa.evolve(IDLE, 10, c_ops=c_ops, initial_state=[1], method=method, times=[10])
    assert found.probabilities[0] == pytest.approx(math.exp(-1), abs=1e-6)


@pytest.mark.slow
def test_a_pulse_in_a_function_that_returns_the_operator():
    amplitude = burst("square")
    c_ops = [qutip.QobjEvo(lambda t: amplitude(t) * qutip.sigmam())]
    found = rqa.evolve(IDLE, 10, c_ops=c_ops, initial_state=[1], times=[10])
    assert found.probabilities[0] == pytest.approx(math.exp(-1), abs=1e-6)


@pytest.mark.parametrize(("feedback", "ntraj"), [("ensemble", 4000), ("individual", 60)])
@pytest.mark.slow
def test_pulses_in_trajectories(feedback, ntraj):
    """A pulse turns the spin up, and then one of noise lets it decay."""
    anneal = IDLE.replace(schedule=rqa.Schedule(pulse("hann", 0.2, 2e-4, np.pi / 20), 0))
    options = {"initial_state": [-1], "times": [10], "ntraj": ntraj, "seed": 0}
    c_ops = [[qutip.sigmam(), burst("gaussian")]]
    found = rqa.trajectories(anneal, 10, c_ops=c_ops, feedback=feedback, **options)
    p = math.exp(-1)
    assert found.probabilities[0] == pytest.approx(p, abs=4 * math.sqrt(p * (1 - p) / ntraj))


def test_smooth_functions_cost_no_more_steps(monkeypatch):
    calls = []

    def run(driver):
        calls.clear()
        anneal = rqa.Anneal(reference.FOUR_SPINS, rqa.Schedule(driver, 1), rqa.Reinforcement(0))
        rqa.evolve(anneal, 5, times=[5], method="vern7")
        return len(calls)

    original = Curve.__call__
    monkeypatch.setattr(Curve, "__call__", lambda *x: calls.append(0) or original(*x))
    assert run(lambda s: 1 - s) == run(rqa.ramp(1, 0)) > 100


def test_a_function_that_treats_an_array_differently_is_called_on_each_point():
    def driver(s):
        return np.mean(abs(s - 0.4) < 1e-3) * np.ones_like(s)

    assert flipped(driver, 100, times=[100]) == pytest.approx(math.sin(0.2) ** 2, abs=1e-6)


def test_a_function_written_with_math_is_sampled_in_one_call():
    calls = []

    def driver(s):
        calls.append(s)
        return 0.7 * math.exp(-(((s - 0.437) / 0.005) ** 2))

    assert flipped(driver, 100, times=[100]) == pytest.approx(0.337941, abs=1e-6)
    assert len(calls) < 5000


def test_a_formula_without_a_value_on_its_jump():
    found = flipped(lambda s: (s - 0.3) / abs(s - 0.3), 1, times=[1])
    assert found == pytest.approx(math.sin(0.4) ** 2, abs=1e-6)


NARROW = rqa.Anneal(SPIN, rqa.Schedule(pulse("square", 0.4337, 2e-4, 0.1), 0.01))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["vern7", "adams"])
def test_a_plain_solver_warns_when_it_skips_a_pulse(method):
    def solve(**options):
        H, options = rqa.hamiltonian(NARROW, 10), {"method": method, "nsteps": 10**6, **options}
        return qutip.sesolve(H, qutip.basis(2, 0), [0, 5], options=options).final_state

    with pytest.warns(RuntimeWarning, match="stepped over a pulse.*max_step"):
        qutip.sesolve(
            rqa.hamiltonian(NARROW, 10), qutip.basis(2, 0), [0, 10], options={"method": method}
        )
    assert abs(solve(max_step=1.5e-3)[1, 0]) == pytest.approx(math.sin(1), abs=1e-3)


def test_track_warns_of_a_pulse_between_its_points():
    with pytest.warns(RuntimeWarning, match="pulse of the schedule's driver"):
        rqa.track(NARROW, steps=100)


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_a_saved_anneal_keeps_its_pulse(shape, tmp_path):
    rqa.save(tmp_path / "a", rqa.Anneal(SPIN, rqa.Schedule(pulse(shape, 0.4335, 1e-4, 1), 0)))
    found = flipped(rqa.load(tmp_path / "a").schedule.driver, 1, times=[1])
    assert found == pytest.approx(math.sin(1) ** 2, abs=1e-4)
