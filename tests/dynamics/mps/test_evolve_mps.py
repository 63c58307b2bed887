"""Matrix product states, against the state vector, free fermions and TeNPy."""

import _thread
import ctypes
import itertools
import threading
import warnings

import numpy as np
import pytest
import qutip
import reference
from hypothesis import given, settings
from hypothesis import strategies as st

import qutip_rqa as rqa
from qutip_rqa import FeedbackLaw, PauliSum
from qutip_rqa._native import blas


def product(q, lam=0.5, **others):
    return rqa.Reinforcement(rqa.ramp(0, 0.5), q, lam, approximation="product", **others)


def chain(n):
    couplings = {(k, k + 1): np.cos(2.3 * k * k + 1) for k in range(n - 1)}
    return rqa.Ising(0.3 * np.sin(1.7 * np.arange(n) ** 2 + 0.4), couplings)


def ferromagnet(n):
    return rqa.Ising(None, {(k, k + 1): -1.0 for k in range(n - 1)})


def fields(letter, n):
    return [PauliSum({f"{letter}{k}": 1}) for k in range(n)]


def check(anneal, duration, tolerance=1e-4, own=(), **both):
    both.setdefault("times", np.linspace(0, duration, 4))
    found = rqa.evolve_mps(anneal, duration, tolerance=tolerance, **dict(own), **both)
    exact, n = rqa.evolve(anneal, duration, **both), found.spins.shape[1]
    assert found.spins == pytest.approx(exact.spins, abs=tolerance)
    assert found.correlations == pytest.approx(exact.correlations, abs=tolerance)
    assert found.energy == pytest.approx(
        exact.energy, abs=n * tolerance * max(abs(exact.energy).max(), 1)
    )
    return found, exact


@settings(max_examples=8)
@given(seed=st.integers(0, 999), n=st.integers(1, 7), q=st.floats(-2, 2, allow_subnormal=False))
def test_dense_problems_match_the_state_vector(seed, n, q):
    check(rqa.Anneal(rqa.Ising.random(n, seed), None, product(q)), 4)


@pytest.mark.slow
@settings(max_examples=5)
@given(seed=st.integers(0, 999), n=st.integers(8, 10), q=st.floats(-2, 2, allow_subnormal=False))
def test_larger_dense_problems(seed, n, q):
    check(rqa.Anneal(rqa.Ising.random(n, seed), None, product(q)), 5, times=None)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
@pytest.mark.parametrize("term", [product(-2), product(1, np.inf), product(-1, on=[3, 0])])
def test_tolerances(term, tolerance):
    check(rqa.Anneal(rqa.Ising.random(5, 1), None, term), 5, tolerance)


@pytest.mark.parametrize(
    ("q", "row", "slack"),
    [
        (None, [-53.17742, -0.171485, 0.211398], 0),
        (0, [-53.20775, -0.217223, 0.090037], 0),
        pytest.param(-2, [-51.154, -0.3333], 2e-4, marks=pytest.mark.slow),
    ],
)
def test_reference_chain(q, row, slack):
    anneal = rqa.Anneal(chain(100), None, None if q is None else product(q))
    result = rqa.evolve_mps(anneal, 5, times=[5])
    assert result.final_energy == pytest.approx(row[0], abs=100 * 1e-4)
    found = [result.spins[-1, 50], result.correlations[50, 51]][: len(row) - 1]
    assert found == pytest.approx(row[1:], abs=1e-4 + slack)


@pytest.mark.parametrize(("duration", "kinks"), [(2, 0.2311698), (8, 0.1096631)])
def test_reference_kinks(duration, kinks):
    result = rqa.evolve_mps(rqa.Anneal(ferromagnet(128)), duration, times=[duration])
    assert (1 + result.final_energy / 127) / 2 == pytest.approx(kinks, abs=5e-5)


def test_a_random_chain_matches_free_fermions():
    n, J = 40, np.random.default_rng(0).uniform(-1, 1, 39)

    def derivative(t, modes):
        """Of the Majorana operators, of which X joins 2k to 2k + 1, and ZZ the next two."""
        upper = np.ravel([np.full(n, t / 6 - 1), np.append(t / 6 * J, 0)], "F")[:-1]
        return 2 * (np.diag(upper, 1) - np.diag(upper, -1)) @ modes

    modes = reference.integrate(derivative, np.eye(2 * n), 6, rtol=1e-9).real
    covariance = modes @ np.kron(np.eye(n), [[0, 1], [-1, 0]]) @ modes.T
    anneal = rqa.Anneal(rqa.Ising(None, np.diag(J, 1)))
    result = rqa.evolve_mps(anneal, 6, times=[6], e_ops=fields("X", n))
    assert np.ravel(result.expect) == pytest.approx(np.diag(covariance, 1)[::2], abs=1e-4)
    assert np.diag(result.correlations, 1) == pytest.approx(np.diag(covariance, 1)[1::2], abs=1e-4)


@pytest.mark.slow
def test_a_quench_matches_tenpy():
    with warnings.catch_warnings(action="ignore"):
        tenpy, problem = pytest.importorskip("tenpy"), chain(24)
        couplings = {
            "Jz": 4 * problem.J.diagonal(1),
            "Jx": 0,
            "Jy": 0,
            "hz": -2 * problem.h,
            "hx": 2,
        }
        model = tenpy.SpinChain({"L": 24, "conserve": None, **couplings})
        psi = tenpy.MPS.from_product_state(model.lat.mps_sites(), ["up"] * 24, unit_cell_width=24)
        steps = {"dt": 0.05, "N_steps": 30, "order": 4, "trunc_params": {"svd_min": 1e-8}}
        tenpy.TEBDEngine(psi, model, steps).run()
    anneal = rqa.Anneal(problem, rqa.Schedule.constant())
    result = rqa.evolve_mps(anneal, 1.5, times=[1.5], initial_state=[1] * 24)
    assert result.spins[0] == pytest.approx(2 * psi.expectation_value("Sz"), abs=1e-4)
    assert result.entanglement == pytest.approx(psi.entanglement_entropy(), abs=3e-4)


Y_FIELD = PauliSum({"Y0": 1, "Y3": -0.5, "Z1 Z4": 0.7, "Z0 Z2 Z3": 0.4})
DRIVER = PauliSum({"X0": -1, "X1": -0.5, "X2": 1, "Y3": 1, "X4": -1, "Z4": 0.3})
PULSE = rqa.Schedule(rqa.ramp(1, 0), lambda s: s + 40 * np.exp(-(((s - 0.413) / 0.002) ** 2)))
NOISY_TABLE = rqa.piecewise(np.linspace(1, 0, 1001).round(3) ** 2)


@pytest.mark.parametrize(
    "anneal",
    [
        rqa.Anneal(rqa.Sat([(1, -2, 5), (2, 3, -4), (-1, 4), (3, 5, 1)], xor=[False] * 3 + [True])),
        rqa.Anneal(rqa.Polynomial({(0, 2, 4, 5): 1, (0, 2, 3): -0.6, (1,): 0.3, (1, 5): 1}, 7)),
        rqa.Anneal(rqa.Ising.from_qubo({("a", "b"): 2, ("b", "b"): -1, ("c", "a"): -1})),
        rqa.Anneal(rqa.PSpin(4, 3), None, product(-1)),
        rqa.Anneal(rqa.Ising([1.0, -0.5, 0.2], None), None, product(2)),
        rqa.Anneal(chain(5), None, product(0), driver=DRIVER, terms=[(Y_FIELD, np.sin)]),
        rqa.Anneal(chain(5).to_pauli_sum().to_qobj(), driver=DRIVER.to_qobj()),
        rqa.Anneal(chain(5), rqa.Schedule.layers([0.2, 0.4], [0.5, 0.25])),
        rqa.Anneal(chain(5), PULSE),
        rqa.Anneal(chain(5), rqa.Schedule(NOISY_TABLE, rqa.ramp(0, 1))),
        rqa.Anneal(chain(5), None, [product(1, source=rqa.State(0.4, 0.3)), product(0)]),
    ],
)
def test_what_an_anneal_may_hold(anneal):
    check(anneal, 3)


@pytest.mark.parametrize("source", [rqa.State(), rqa.State(0.5, 0.2)])
@pytest.mark.parametrize("letters", ["ZZ", "YX", "XY"])
def test_laws_on_single_spins(letters, source):
    observed, controls = (fields(x, 5) for x in letters)
    law = FeedbackLaw(
        lambda s, m: -0.8 * s * m[::-1], [x + 0.1 for x in observed], controls, source
    )
    found, exact = check(rqa.Anneal(chain(5), None, law), 4)
    assert found.controls == pytest.approx(exact.controls, abs=1e-4)


@pytest.mark.parametrize("scale", [1e-20, 1e15])
def test_units(scale):
    def run(unit):
        problem = rqa.Ising(unit * chain(6).h, unit * chain(6).J)
        term = rqa.Reinforcement(0.3 * unit, -1, 0.5)
        return rqa.evolve_mps(
            rqa.Anneal(problem, rqa.Schedule.linear(unit), term), 3 / unit, times=[0]
        )

    assert run(scale).correlations == pytest.approx(run(1).correlations, abs=1e-4)


def test_starts():
    reverse = rqa.Schedule.from_points([(0, 1), (1, 0.4), (2, 1)])
    check(rqa.Anneal(chain(4), reverse), 2, initial_state=[1, -1, -1, 1])
    tilted = rqa.Anneal(rqa.Ising([1.0, -2.0], None), rqa.Schedule.constant())
    check(tilted, 2, initial_state="ground")
    with pytest.warns(rqa.InitialStateWarning):
        found, exact = check(tilted, 2)
    assert found.initial_excitation == pytest.approx(exact.initial_excitation, abs=1e-3)
    kets = [qutip.rand_ket(2, seed=k) for k in range(4)]
    found = rqa.evolve_mps(rqa.Anneal(chain(4)), 2, times=[2], initial_state=kets)
    exact = rqa.evolve(rqa.Anneal(chain(4)), 2, times=[2], initial_state=qutip.tensor(kets))
    assert found.spins == pytest.approx(exact.spins, abs=1e-4)


def test_what_a_result_gives(tmp_path):
    problem, order, shots = rqa.Ising.random(5, 3), [3, 0, 4, 1, 2], 20_000
    best = problem.configuration(problem.energies().argmin())
    e_ops = {"a": PauliSum({"X0 Y3": 1, "Z1 X2 Y4": 2, "": 1}), "b": PauliSum({"X1": 1j, "Y1": 1})}
    own = {"order": order, "ground_states": [best, best]}
    found, exact = check(rqa.Anneal(problem, None, product(0)), 3, 1e-5, own, e_ops=e_ops)
    found.save(tmp_path / "run.npz")
    found, spins = rqa.load(tmp_path / "run.npz"), reference.all_spins(5)
    for name in e_ops:
        assert found.expect[name] == pytest.approx(exact.expect[name], abs=1e-4)
    assert found.expect["a"].dtype == float and "largest bond" in repr(found)
    assert found.success == pytest.approx(exact.success, abs=1e-4)
    assert found.ground_energy == pytest.approx(exact.ground_energy)
    assert found.probability(spins) == pytest.approx(exact.probabilities, abs=1e-4)
    assert found.probability(problem.decode(best)) == pytest.approx(found.success_probability)
    cuts = [qutip.entropy_vn(exact.final_state.ptrace(order[:k])) for k in range(1, 5)]
    assert found.entanglement == pytest.approx(cuts, abs=1e-4)
    counts = np.bincount(
        (found.sample(shots, seed=0) < 0) @ 2 ** np.arange(4, -1, -1), minlength=32
    )
    expected = shots * exact.probabilities
    assert ((counts - expected) ** 2 / expected).sum() < 31 + 4 * 62**0.5
    for quantity in ("energy", "success", "entanglement", "middle_entanglement"):
        assert np.array_equal(
            found.plot(quantity=quantity).lines[0].get_ydata(), getattr(found, quantity)
        )


@pytest.mark.parametrize("width", [1, 2])
def test_a_shuffled_strip_is_put_in_order(width):
    names = np.random.default_rng(0).permutation(60).tolist()
    pairs = [(k, k + width) for k in range(60 - width)] + [(k, k + 1) for k in range(0, 60, 2)]
    problem = rqa.Ising(None, {(names[a], names[b]): 1.0 for a, b in pairs})
    places = np.argsort(rqa.evolve_mps(rqa.Anneal(problem), 0.1, times=[0]).order)
    assert max(abs(places[names[a]] - places[names[b]]) for a, b in pairs) == width


@pytest.mark.parametrize("max_bond", [1, 2, 4, 8])
def test_a_bond_that_is_too_small_warns_with_an_honest_error(max_bond):
    anneal = rqa.Anneal(rqa.Ising.random(8, 0))
    with pytest.warns(rqa.TruncationWarning):
        found = rqa.evolve_mps(anneal, 4, max_bond=max_bond, times=[4])
    error = abs(found.correlations - rqa.evolve(anneal, 4).correlations).max()
    assert 1e-4 < error < 1.5 * found.truncation_error
    assert found.bond_dimensions.max() == max_bond and found.discarded_weight > 0


def test_a_symmetry_that_the_feedback_breaks():
    strong, weak = (
        rqa.Anneal(ferromagnet(12), None, rqa.Reinforcement(r, 0, 0.5)) for r in (3, 0.01)
    )
    with pytest.warns(rqa.SensitivityWarning, match="symmetry"):
        assert rqa.evolve_mps(strong, 20, times=[20]).sensitive
    with pytest.warns(UserWarning, match="does nothing"):
        assert not rqa.evolve_mps(weak, 2, times=[2]).sensitive


def test_an_eigensolver_that_fails_is_survived(monkeypatch):
    def fail(*pointers):
        ctypes.c_int.from_address(pointers[-1]).value = 1
        calls.append(1)

    calls, callback = [], ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)(fail)
    signature = ctypes.PYFUNCTYPE(
        ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p
    )
    capsule = signature(("PyCapsule_New", ctypes.pythonapi))(callback, None, None)
    monkeypatch.setattr(blas, "routine", lambda name: capsule)
    found, _ = check(rqa.Anneal(chain(8)), 4, 1e-2, {"max_bond": 4, "cutoff": 0})
    assert calls and found.bond_dimensions.max() == 4


def test_threads_agree_and_stop():
    anneal = rqa.Anneal(chain(12), None, product(0))
    one, two = (rqa.evolve_mps(anneal, 2, times=[2], threads=k).spins for k in (1, 2))
    assert one == pytest.approx(two, abs=1e-9)

    def interrupt(s, m):
        if s > 0.01 and next(once) == 0:
            _thread.interrupt_main()
        return 0

    once, before = itertools.count(), threading.active_count()
    law = FeedbackLaw(interrupt, [], PauliSum({"Z0": 1}))
    with pytest.raises(KeyboardInterrupt):
        rqa.evolve_mps(anneal.replace(reinforcement=law), 500, threads=2)
    assert threading.active_count() == before


def test_studies():
    anneal, given = rqa.Anneal(chain(8), None, product(0)), {"duration": 2, "executor": 1}
    with pytest.warns(rqa.TruncationWarning, match="2 of 4"):
        data = rqa.sweep(rqa.evolve_mps, anneal, {"r": [0, 0.3], "max_bond": [2, 16]}, **given)
    exact = rqa.sweep(rqa.evolve, anneal, {"r": [0, 0.3]}, **given).energy.values
    assert data.energy.sel(max_bond=16).values == pytest.approx(exact, abs=1e-3)
    search = {"objective": "energy", "budget": 10, "baseline": False}
    assert (
        rqa.tune(rqa.evolve_mps, anneal, {"r": (0, 0.3)}, **search, **given).score
        < exact.min() + 1e-3
    )


@pytest.mark.slow
def test_a_sweep_on_dask():
    distributed, anneal = pytest.importorskip("distributed"), rqa.Anneal(chain(30))
    with distributed.Client(processes=False, n_workers=2, dashboard_address=None) as client:
        data = rqa.sweep(
            rqa.evolve_mps, anneal, {"duration": [1, 2]}, executor=client.get_executor()
        )
    assert data.energy[1] == pytest.approx(rqa.evolve_mps(anneal, 2).final_energy, abs=3e-3)


@pytest.mark.parametrize(
    ("changes", "keywords", "message"),
    [
        ({"reinforcement": rqa.Reinforcement(1, approximation="exact")}, {}, "'product'"),
        ({"reinforcement": product(0, source=rqa.Shots(9, 1))}, {}, "or evolve"),
        ({"reinforcement": rqa.DiagonalLaw(np.multiply)}, {}, "FeedbackLaw, or evolve"),
        ({"reinforcement": FeedbackLaw(np.multiply, Y_FIELD, DRIVER)}, {}, "joins several"),
        ({"terms": [(PauliSum({"X0 X1": 1}), 1)]}, {}, "off the diagonal"),
        ({"problem": rqa.PSpin(40, 3)}, {}, "Ising or a Polynomial"),
        ({"problem": rqa.Search(0.1)}, {}, "Use evolve"),
        ({"schedule": rqa.Schedule(0, 1)}, {}, "pass initial_state"),
        ({}, {"c_ops": rqa.noise.dephasing(5, 1)}, "trajectories"),
        ({}, {"order": [0, 1, 2, 3, 3]}, "order must"),
        ({}, {"max_bond": 0}, "max_bond"),
        ({}, {"e_ops": [print]}, r"e_ops\[0\]"),
        ({}, {"ground_states": [1, 1]}, "ground_states"),
        ({}, {"initial_state": qutip.basis(32, 0)}, "a ket for each"),
        ({"schedule": rqa.Schedule.linear(1e9)}, {}, "rescale"),
        ({"problem": chain(200)}, {"max_bond": 10**6}, "Lower max_bond"),
    ],
)
def test_refusals(changes, keywords, message):
    with pytest.raises((ValueError, TypeError, MemoryError), match=message):
        rqa.evolve_mps(rqa.Anneal(chain(5)).replace(**changes), 1, **keywords)


def test_evolve_points_here():
    with pytest.raises(MemoryError, match="evolve_mps"):
        rqa.evolve(rqa.Anneal(chain(100)), 1)
