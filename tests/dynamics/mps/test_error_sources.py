"""Jumps of a law, the cutoff and rounding; and what is refused at once."""

import itertools

import networkx
import numpy as np
import pytest
import qutip
import reference
from hypothesis import given
from hypothesis import strategies as st

import qutip_rqa as rqa

H = rqa.PauliSum({"Z0": 0.5, "Z0 Z1": 1, "Z1": -0.2})
X, Y, Z = (rqa.PauliSum({letter + "0": 1}) for letter in "XYZ")
NO_FIELDS = rqa.Ising(None, {(0, 1): 1, (1, 2): 1, (0, 2): -0.5, (2, 3): 1})


def chain(n, field=0.0):
    return rqa.Ising([field] * n, {(k, k + 1): -1 for k in range(n - 1)})


def with_law(function, control, problem=H):
    return rqa.Anneal(problem, None, rqa.FeedbackLaw(function, Z, control))


def test_a_law_that_jumps_in_time():
    result = rqa.evolve_mps(with_law(lambda s, m: 2 * (s > 0.2), Y), 5, times=[5])
    assert result.spins[-1, 0] == pytest.approx(0.39331, abs=1e-4)


@pytest.mark.parametrize(
    "anneal", [with_law(lambda s, m: 0.7 * (m < -0.2), Z), with_law(lambda s, m: abs(m + 0.2), Y)]
)
def test_a_law_that_switches_with_the_state(anneal):
    found, exact = (solver(anneal, 5, times=[5]) for solver in (rqa.evolve_mps, rqa.evolve))
    assert found.spins == pytest.approx(exact.spins, abs=1e-4)


@pytest.mark.parametrize("control", [Y, Z])
def test_a_law_that_chatters_is_refused_after_little_work(control):
    calls = itertools.count()

    def law(s, m):
        next(calls)
        return np.sign(m)

    with pytest.raises(rqa.StiffnessError, match="keeps switching"):
        rqa.evolve_mps(with_law(law, control), 5)
    assert next(calls) < 120_000  # seeking each switch first takes 300,000


def test_a_bond_at_its_limit_counts_what_falls_below_the_cutoff():
    anneal, given = rqa.Anneal(rqa.Ising.random(7, 3)), {"tolerance": 1e-3, "times": [2]}
    with pytest.warns(rqa.TruncationWarning, match="max_bond=7"):
        result = rqa.evolve_mps(anneal, 2, max_bond=7, **given)
    whole = rqa.evolve_mps(anneal, 2, max_bond=8, **given)
    assert 1e-4 < abs(result.correlations - whole.correlations).max() < result.truncation_error


def test_a_large_cutoff_is_counted():
    with pytest.warns(rqa.TruncationWarning, match="cutoff=0.0001"):
        result = rqa.evolve_mps(rqa.Anneal(chain(12)), 5, cutoff=1e-4)
    assert 1e-3 < abs(result.correlations[1, 9] - 0.00088) < result.truncation_error


@pytest.mark.parametrize(
    ("n", "duration", "times"), [(8, 1, 501), pytest.param(10, 10, 2001, marks=pytest.mark.slow)]
)
def test_many_short_steps_lose_nothing_to_rounding(n, duration, times):
    anneal, times = rqa.Anneal(chain(n, 0.2)), np.linspace(0, duration, times)
    found = rqa.evolve_mps(anneal, duration, tolerance=1e-6, times=times)
    exact = rqa.evolve(anneal, duration, times=times, options={"atol": 1e-10})
    assert found.spins == pytest.approx(exact.spins, abs=1e-6)
    assert found.correlations == pytest.approx(exact.correlations, abs=1e-6)


def test_a_law_that_favours_one_side_breaks_no_symmetry():
    anneal = with_law(lambda s, m: s * (1 + m), Z, NO_FIELDS)
    assert rqa.evolve_mps(anneal, 5).spins == pytest.approx(rqa.evolve(anneal, 5).spins, abs=1e-4)


def test_the_form_that_ran_is_named_and_can_be_passed_on():
    anneal = rqa.Anneal(H, None, rqa.Reinforcement(rqa.ramp(0, 0.5), 0, 0.5))
    whole, network = rqa.evolve(anneal, 5), rqa.evolve_mps(anneal, 5)
    for result, form in ((whole, "exact"), (network, "product")):
        assert result.settings["approximation"] == result._rows()["approximation"] == form
    alike = rqa.evolve(anneal, 5, approximation=network.settings["approximation"])
    assert abs(alike.spins - network.spins).max() < 1e-4 < abs(whole.spins - network.spins).max()
    with pytest.raises(ValueError, match="cannot run"):
        rqa.evolve_mps(anneal, 5, approximation="exact")


@pytest.mark.parametrize(
    "solver",
    [
        lambda x: rqa.evolve(x, 2),
        lambda x: rqa.evolve(x, 2, c_ops=rqa.noise.dephasing(4, 0.1)),
        lambda x: rqa.evolve_mps(x, 2),
        lambda x: rqa.scores(x, 2, problems=[x.problem] * 2),
        lambda x: rqa.gradient(x, 2),
        lambda x: rqa.track(x, steps=20),
        lambda x: rqa.pimc(x, steps=5),
        lambda x: rqa.sweep(rqa.evolve, x, {"duration": [1, 2]}, executor=1),
    ],
)
def test_the_product_form_does_nothing_without_fields(solver):
    source = rqa.Boltzmann(0.3) if "pimc" in solver.__code__.co_names else rqa.State()
    term = rqa.Reinforcement(rqa.ramp(0, 0.5), 0, 0.5, source=source, approximation="product")
    with pytest.warns(UserWarning, match="does nothing.*small field") as caught:
        solver(rqa.Anneal(NO_FIELDS, None, term))
    assert len(caught) == 1
    solver(rqa.Anneal(rqa.Ising([0.3, 0, 0, 0], NO_FIELDS.J), None, term))


def test_a_start_in_a_classical_ground_state():
    problem = rqa.PauliSum({"Z0": -5, "Z1": -5, "Z0 Z1": 1})
    anneal = rqa.Anneal(problem, rqa.Schedule(rqa.piecewise([0, 1, 0]), 1))
    for solver, start in itertools.product(
        (rqa.evolve, rqa.evolve_mps), ("ground", [qutip.basis(2, 0)] * 2)
    ):
        assert solver(anneal, 2, initial_state=start).final_energy == pytest.approx(
            -8.979285, abs=1e-4
        )


@given(st.integers(0, 10**6))
def test_a_classical_ground_state_is_found_unless_it_is_degenerate(seed):
    random = np.random.default_rng(seed)
    keys = (tuple(random.choice(6, size, replace=False)) for size in random.integers(1, 4, 12))
    problem = rqa.Polynomial({key: random.integers(-3, 4) for key in keys}, variables=range(6))
    anneal, energies = rqa.Anneal(problem, rqa.Schedule(0, 1)), problem.energies()
    given = {"initial_state": "ground", "times": [0]}
    if (energies == energies.min()).sum() > 1:
        with pytest.raises(ValueError, match="degenerate"):
            rqa.evolve_mps(anneal, 0.01, **given)
    else:
        expected = reference.all_spins(6)[energies.argmin()]
        assert rqa.evolve_mps(anneal, 0.01, **given).spins[0] == pytest.approx(expected)


def test_endless_work_is_refused(monkeypatch):
    held = rqa.Anneal(H, None, rqa.Reinforcement(1, source=rqa.State(interval=1e-6)))
    for solver, duration in ((rqa.evolve, 1), (rqa.evolve_mps, 0.2)):
        with pytest.raises(ValueError, match="the limit is"):
            solver(held, duration)
    with pytest.raises(ValueError, match="number of times must be at most"):
        rqa.evolve_mps(rqa.Anneal(H), 1, times=np.linspace(0, 1, 10**6 + 1))
    with pytest.raises(ValueError, match="shots must be at most 10000000"):
        rqa.evolve_mps(rqa.Anneal(H), 1).sample(10**8)
    monkeypatch.setenv("QUTIP_RQA_MAX_GB", "8")
    monkeypatch.setattr(rqa.Ising, "_products", None)  # the slow part
    with pytest.raises(MemoryError, match="Lower max_bond"):
        rqa.evolve_mps(rqa.Anneal(rqa.Ising(np.ones(10**5), None)), 1)


def test_a_large_error_does_not_hide_the_energy():
    anneal = rqa.Anneal(rqa.Ising(None, networkx.grid_2d_graph(4, 4)))
    with pytest.warns(rqa.TruncationWarning):
        result = rqa.evolve_mps(anneal, 5, max_bond=2, times=[5])
    value, error = map(float, result._rows()["final energy"].split(" ± "))
    assert value == pytest.approx(result.final_energy, abs=0.005)
    assert abs(value - rqa.evolve(anneal, 5, times=[5]).final_energy) < error
