"""Drivers, terms and problems that are sums of Pauli strings."""

import itertools
import pickle

import numpy as np
import pytest
import qutip
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import FOUR_SPINS, pauli_matrix, random_strings

import qutip_rqa as rqa
from qutip_rqa import PauliSum
from qutip_rqa._operators import PauliOperator
from qutip_rqa.dynamics.gradients import Batch
from qutip_rqa.dynamics.integrators.splitting.steppers import KetSplitting

TERM = rqa.Reinforcement(rqa.ramp(0, 0.5), -2, 0.5)
DRIVER = -PauliSum({"X0": 1, "X1": 0.8, "X2": 1.2, "X3": 0.6})
MIXED = {"Y0 Z1": 1, "Z0 Y1": 1, "X1 Y2 Z3": 0.5}
BUMP = rqa.piecewise([0, 0.3, 0])


def ring(letter, n):
    return {f"{letter}{k} {letter}{(k + 1) % n}": 1.0 for k in range(n)}


def field(letter, n):
    return {f"{letter}{k}": 1.0 for k in range(n)}


@pytest.mark.parametrize("form", [PauliSum, lambda terms: PauliSum(terms).to_qobj(4)])
@pytest.mark.parametrize(
    ("terms", "row"),
    [
        (ring("X", 4), [0.2331926, -1.107640, 0.2452802, -1.013097]),
        (field("Y", 4), [0.5802191, -0.093415, 0.5053017, -0.229243]),
        (MIXED, [0.6387002, 0.138529, 0.5830277, 0.122892]),
    ],
)
def test_reference_terms(terms, row, form):
    for term, (success, slope) in zip((None, TERM), np.reshape(row, (2, 2)), strict=True):
        anneal = rqa.Anneal(FOUR_SPINS, None, term, terms={"c": (form(terms), BUMP)})
        result = rqa.evolve(anneal, 5)
        assert result.method == "split"
        assert result.success_probability == pytest.approx(success, abs=1e-6)
        for options in ({}, {"method": "vern7"}):
            value, derivatives = rqa.gradient(anneal, 5, options=options)
            assert value == pytest.approx(success, abs=1e-6)
            assert derivatives["c"][1] == pytest.approx(slope, abs=1e-5)


@pytest.mark.parametrize(("term", "success"), [(None, 0.5872497), (TERM, 0.5219092)])
def test_reference_driver(term, success):
    anneal = rqa.Anneal(FOUR_SPINS, None, term, driver=DRIVER)
    assert rqa.evolve(anneal, 5).success_probability == pytest.approx(success, abs=1e-6)
    H, start = pickle.loads(pickle.dumps(rqa.hamiltonian(anneal, 5))), rqa.initial_state(anneal)
    for solver in (qutip.sesolve, qutip.mesolve):
        state = start if solver is qutip.sesolve else start.proj()
        final = solver(H, state, [0, 5], options={"atol": 1e-10, "rtol": 1e-9}).final_state
        ground = qutip.basis(16, FOUR_SPINS.energies().argmin()).proj().full()
        rho = (final.proj() if final.isket else final).full()
        assert np.trace(ground @ rho).real == pytest.approx(success, abs=1e-6)


@pytest.mark.parametrize("objective", [PauliSum({"X0": 1}), PauliSum({"X0": 1}).to_qobj(4)])
def test_reference_objective(objective):
    anneal = rqa.Anneal(FOUR_SPINS, None, TERM)
    value, derivatives = rqa.gradient(anneal, 5, objective=objective)
    assert value == pytest.approx(-0.3984908, abs=1e-6)
    assert derivatives["r"][1] == pytest.approx(-1.002678, abs=1e-5)
    raising = PauliSum({"X0": 1, "Y0": 1j})
    first, second, third = rqa.evolve(
        anneal, 5, e_ops=[objective, raising, raising.to_qobj(4)]
    ).expect
    assert first.dtype == float and first[-1] == pytest.approx(value, abs=1e-6)
    np.testing.assert_allclose(second, third, atol=1e-12)


def dense_mean(n, strings, point, r_scale, noise):
    """``strings`` are those of the driver, the problem, two terms and the objective."""
    *operators, objective = (pauli_matrix(x, n) for x in strings)
    jumps, T = [c.full() for c in noise], point["duration"]

    def H(t, p):
        at = {name: np.interp(t, [0, T / 2, T], x) for name, x in point.items() if np.ndim(x)}
        feedback = np.diag(r_scale * at["r"] * reference.entropy(p, -1, 0.4))
        return sum(at[name] * x for name, x in zip("ABcd", operators, strict=True)) + feedback

    ket = reference.uniform_ket(n)
    if not noise:
        ket = reference.integrate(lambda t, y: -1j * H(t, abs(y) ** 2) @ y, ket, T, rtol=1e-10)
        return np.vdot(ket, objective @ ket).real
    rho = reference.integrate(
        lambda t, y: reference.lindblad(H(t, y.diagonal().real), y, jumps), np.outer(ket, ket), T
    )
    return np.trace(objective @ rho).real


def check_against_the_dense_model(n, strings, random, r_scale=1.0, noise=(), method="split"):
    point = {name: random.uniform(-1, 1, 3) for name in "ABcdr"} | {"duration": 1.3}
    curves = {name: rqa.piecewise(point[name]) for name in "ABcdr"}
    driver, problem, c, d, objective = (PauliSum(x, n) for x in strings)
    anneal = rqa.Anneal(
        problem,
        rqa.Schedule(curves["A"], curves["B"]),
        rqa.Reinforcement(curves["r"], -1, 0.4) if r_scale else None,
        driver=driver,
        terms={"c": (c, curves["c"]), "d": (d, curves["d"])},
    )
    given = {"initial_state": qutip.Qobj(reference.uniform_ket(n)), "c_ops": list(noise)}
    value, found = rqa.gradient(
        anneal, 1.3, objective=objective, options={"method": method}, **given
    )
    assert value == pytest.approx(dense_mean(n, strings, point, r_scale, noise), abs=1e-6)
    direction = {name: random.uniform(-1, 1, np.shape(x)) for name, x in point.items()}
    moved = ({name: x + h * direction[name] for name, x in point.items()} for h in (2e-4, -2e-4))
    above, below = (dense_mean(n, strings, x, r_scale, noise) for x in moved)
    along = sum(np.sum(found[name] * x) for name, x in direction.items() if np.size(found[name]))
    assert along == pytest.approx((above - below) / 4e-4, abs=1e-5)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(1, 6), st.sampled_from(["split", "vern7"]), st.booleans())
def test_random_strings_and_their_gradients(seed, n, method, is_reinforced):
    random = np.random.default_rng(seed)
    strings = [random_strings(random, n, 3) for _ in range(5)]
    check_against_the_dense_model(n, strings, random, float(is_reinforced), method=method)


@pytest.mark.parametrize("n", [1, 2, 6])
def test_fields_groups_and_strings_on_each_instruction_set(n, instruction_set):
    random = np.random.default_rng(n)
    fields = {text: random.uniform(-1, 1) for text in field("X", n) | field("Y", n) | field("Z", n)}
    pairs = {f"X{i} X{j}": 0.2 for i, j in itertools.combinations(range(n), 2)}
    # These share one letter on each site, and are so many that they are diagonalised.
    chosen = random.random((14, n)) < 0.6
    mixed = {" ".join(f"{'YXZ'[k % 3]}{k}" for k in np.flatnonzero(x)): 0.2 for x in chosen}
    others = random_strings(random, n, 3), random_strings(random, n, 3)
    check_against_the_dense_model(n, [fields, others[0], pairs, mixed, others[1]], random)


@pytest.mark.parametrize("method", ["split", "vern7"])
def test_fields_under_noise(method):
    random = np.random.default_rng(0)
    fields = [{x: random.uniform(-1, 1) for x in field(letter, 3)} for letter in "XYZ"]
    strings = [fields[0] | fields[2], ring("Z", 3), fields[1], {"X1": 1.0}]
    strings.append({"Y0 Z1": 1, "X2": 0.5})
    noise = rqa.noise.relaxation(3, [0.1, 0.3, 0.0])
    check_against_the_dense_model(3, strings, random, noise=noise, method=method)


def test_the_order_holds_when_terms_do_not_commute():
    terms = [(PauliSum(x), rqa.ramp(0.5, -0.5)) for x in (MIXED, field("Y", 4), ring("X", 4))]
    anneal = rqa.Anneal(FOUR_SPINS, None, TERM, terms=terms)
    others = sum(operator for operator, _ in terms).to_qobj().full()
    exact = reference.final_ket(anneal, 2, extra=lambda t: (0.5 - t / 2) * others, rtol=1e-13)

    run, errors = Batch(2.0)._simulation(anneal, "scores", None).run, []
    for steps in (16, 32):
        stepper = KetSplitting(run, reference.uniform_ket(4))
        stepper.replay(stepper.state, np.array([0.0, 2.0]), steps)
        errors.append(np.linalg.norm(stepper.entries() - exact))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(6, abs=0.5)
    for atol in (1e-3, 1e-6, 1e-9):
        result = rqa.evolve(anneal, 2, times=[2], initial_state="driver", options={"atol": atol})
        assert np.linalg.norm(result.final_state.full().ravel() - exact) < atol


@pytest.mark.slow
def test_no_matrix_is_built_and_threads_agree(monkeypatch):
    """A transverse-field ring in its paramagnetic phase, whose ground energy is known."""
    n = 15
    problem = -PauliSum(ring("Z", n)) - 2 * PauliSum(field("X", n))
    terms = [(PauliSum(MIXED | ring("X", n) | field("Y", n)), BUMP)]
    anneal = rqa.Anneal(problem, None, TERM, driver=-PauliSum(field("X", n)), terms=terms)
    monkeypatch.setattr(PauliOperator, "matrix", None)
    runs = itertools.product(("split", "rqa_vern7"), (1, 2))
    first, *others = (rqa.evolve(anneal, 0.3, times=[0.3], method=x, threads=k) for x, k in runs)
    momenta = np.pi * (2 * np.arange(n) + 1) / n
    assert first.ground_energy == pytest.approx(-np.sqrt(5 - 4 * np.cos(momenta)).sum(), abs=1e-9)
    assert 0.1 < first.success_probability < 0.99
    H, options = rqa.hamiltonian(anneal, 0.3, threads=2), {"atol": 1e-11, "rtol": 1e-9}
    plain = qutip.sesolve(H, rqa.initial_state(anneal), [0, 0.3], options=options)
    for result in (*others, plain):
        assert (result.final_state - first.final_state).norm() < 1e-6


def test_other_solvers_take_a_sum_as_they_take_a_dense_matrix():
    def anneal(form):
        return rqa.Anneal(FOUR_SPINS, None, TERM, driver=DRIVER, terms=[(form(MIXED), BUMP)])

    ours, dense = anneal(PauliSum), anneal(lambda x: qutip.Qobj(pauli_matrix(x, 4)))
    operator = pauli_matrix(DRIVER.terms, 4) / 2 + 0.3 * pauli_matrix(MIXED, 4)
    exact = np.linalg.eigvalsh(operator + np.diag(FOUR_SPINS.energies()) / 2)[:2]
    np.testing.assert_allclose(
        rqa.track(ours.replace(reinforcement=None), steps=2).levels[1], exact
    )
    bath = rqa.noise.OhmicBath(0.5, 0.0, 10)
    closed = rqa.evolve(dense, 1).success_probability
    assert rqa.evolve(ours, 1, bath=bath).success_probability == pytest.approx(closed, abs=1e-6)
    given = {"c_ops": [0.3 * PauliSum({"Z0": 1})], "times": [1]}
    mean = rqa.trajectories(ours, 1, feedback="ensemble", method="split", seed=0, **given)
    noisy = rqa.evolve(dense, 1, **given).success_probability
    assert mean.success_probability == pytest.approx(noisy, abs=4 * mean.success_error)


@pytest.mark.parametrize("optimizer", ["gradient", "evolution"])
def test_tuning_a_term_for_the_mean_of_an_operator(optimizer):
    """A field Y turns the spin from +x to −z by the angle π/4."""
    anneal = rqa.Anneal(
        rqa.Ising([0.0], None), rqa.Schedule(1e-9, 0), terms={"y": (PauliSum({"Y0": 1}), 0)}
    )
    given = {"objective": PauliSum({"Z0": 1}), "optimizer": optimizer, "initial_state": "driver"}
    best = rqa.tune(rqa.evolve, anneal, {"y": (0, 1)}, duration=1, budget=20, executor=1, **given)
    assert best.parameters["y"] == pytest.approx(np.pi / 4, abs=5e-3)
    assert best.score == pytest.approx(-1, abs=1e-4)


@pytest.mark.parametrize("c_ops", [None, rqa.noise.dephasing(4, 0.05)])
@pytest.mark.parametrize("changes", [{"on": [0, 2]}, {"source": rqa.Boltzmann(1.0)}])
def test_a_term_keeps_its_diagonal_under_a_law_in_python(changes, c_ops):
    term = rqa.Reinforcement(rqa.ramp(0, 0.5), -2, 0.5, **changes)
    whole, parts = [{"X0": 0.7, "Z1": 2}], [{"X0": 0.7}, {"Z1": 2}]
    together, apart = (
        rqa.evolve(
            rqa.Anneal(FOUR_SPINS, None, term, terms=[(PauliSum(x), BUMP) for x in sums]),
            5,
            c_ops=c_ops,
            method=method,
            options={"store_spread": True},
        )
        for sums, method in ((whole, "split"), (parts, "vern7"))
    )
    assert together.probabilities == pytest.approx(apart.probabilities, abs=1e-6)
    assert together.spread == pytest.approx(apart.spread, abs=1e-5)


def test_the_driver_can_be_chosen_as_the_start_while_it_is_off():
    anneal = rqa.Anneal(FOUR_SPINS, rqa.Schedule(rqa.ramp(0, 1), 1.0))
    chosen = rqa.evolve(anneal, 2, initial_state="driver")
    expected = reference.final_ket(anneal, 2, reference.uniform_ket(4))
    assert chosen.probabilities == pytest.approx(abs(expected) ** 2, abs=1e-6)
    with pytest.raises(ValueError, match="driver is off"):
        rqa.evolve(anneal, 2)


@pytest.mark.parametrize("optimizer", ["evolution", "gradient"])
def test_tuning_holds_a_value_whose_bounds_are_equal(optimizer):
    anneal = rqa.Anneal(FOUR_SPINS, terms={"c": (PauliSum(ring("X", 4)), BUMP)})
    bounds, given = {"c": [(0, 0), (-1, 1), (0.1, 0.1)]}, {"duration": 5, "executor": 1}
    best = rqa.tune(rqa.evolve, anneal, bounds, optimizer=optimizer, budget=30, **given)
    scanned = rqa.sweep(rqa.evolve, anneal, {"c": [(0, x / 5, 0.1) for x in range(-5, 6)]}, **given)
    assert best.parameters["c"][::2] == (0, 0.1) and best.score > scanned.success.max() - 1e-6
