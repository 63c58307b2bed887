"""The Redfield, adiabatic and rate equations, in all levels and in the lowest."""

import any_system
import numpy as np
import pytest
import qutip
import reference
from reference import FOUR_SPINS
from scipy.integrate import quad, solve_ivp
from scipy.stats import unitary_group

import qutip_rqa as rqa
from qutip_rqa.dynamics.baths import levels
from qutip_rqa.dynamics.baths.response import Response

slow = pytest.mark.slow
EQUATIONS = ["redfield", "adiabatic", "rates"]
X, Y, Z = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()


def chain(n):
    return rqa.Ising([-0.25] + [0] * (n - 1), {(i, i + 1): -1 for i in range(n - 1)})


def anneal_of(problem, r):
    term = rqa.Reinforcement(rqa.ramp(0, r), -2, 0.5) if r else None
    return rqa.Anneal(problem, reinforcement=term)


def ohmic(coupling, **options):
    return rqa.noise.OhmicBath(0.5, coupling, 10, **options)


def run(anneal, duration, bath, **options):
    options = {"times": [duration], "check_sensitivity": False, **options}
    return rqa.evolve(anneal, duration, bath=bath, **options)


@pytest.mark.parametrize(
    ("problem", "coupling", "duration", "r", "expected"),
    [
        (FOUR_SPINS, 0.005, 5, 0.5, 0.5598945),
        pytest.param(FOUR_SPINS, 0.001, 400, 0, 0.822995, marks=slow),
        pytest.param(FOUR_SPINS, 0.001, 400, 0.5, 0.919727, marks=slow),
        pytest.param(chain(6), 0.005, 10, 0, 0.438592, marks=slow),
        pytest.param(chain(6), 0.005, 10, 0.3, 0.448466, marks=slow),
        pytest.param(chain(8), 0.005, 10, 0, 0.334107, marks=slow),
        pytest.param(chain(8), 0.005, 10, 0.3, 0.347361, marks=slow),
    ],
)
def test_redfield_reference_values(problem, coupling, duration, r, expected):
    found = run(anneal_of(problem, r), duration, ohmic(coupling)).success_probability
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("r", "count", "expected"), [(0, None, 0.8231), (0.5, None, 0.9203), (0.5, 11, 0.9203)]
)
def test_rate_reference_values(r, count, expected):
    result = run(anneal_of(FOUR_SPINS, r), 400, ohmic(0.001, equation="rates", levels=count))
    assert result.success_probability == pytest.approx(expected, abs=1e-4)


@slow
def test_the_adiabatic_equation_agrees_with_the_others_where_all_hold():
    found = run(anneal_of(FOUR_SPINS, 0), 400, ohmic(0.001, equation="adiabatic"))
    assert found.success_probability == pytest.approx(0.822995, abs=3e-4)


def test_complex_operators_and_a_secular_cutoff_of_zero():
    search = rqa.Anneal(rqa.Search(0.1))
    flat = rqa.noise.Bath(lambda w: 0.1, operators=[(X + Y) / np.sqrt(2)])
    assert run(search, 6, flat).success_probability == pytest.approx(0.42053, abs=1e-5)
    driver = -(X & qutip.qeye(2)) - (qutip.qeye(2) & X) + 0.5 * (Y & Z)
    pair = rqa.Anneal(rqa.Ising([0.3, -0.7], {(0, 1): 0.5}), driver=driver)
    found = run(pair, 6, rqa.noise.Bath(lambda w: 0.1)).success_probability
    assert found == pytest.approx(0.54963, abs=1e-5)
    secular = rqa.noise.OhmicBath(0.2, 0.05, 10, sec_cutoff=0)
    assert run(search, 6, secular).success_probability == pytest.approx(0.38093, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("dims", [[3, 2], [3, 2, 2, 3]])
def test_a_flat_spectrum_is_a_collapse_operator_on_any_system(dims):
    problem, driver, coupled = (qutip.rand_herm(dims, density=1, seed=k) / 3 for k in range(3))
    operators = [coupled, any_system.at(qutip.jmat(1, "z"), 0, dims)]
    term = rqa.Reinforcement(0.3, -1, 0.5, on=[0], basis=unitary_group.rvs(3, random_state=0))
    anneal = rqa.Anneal(problem, None, term, driver=driver)
    found = run(anneal, 1, rqa.noise.Bath(lambda w: 0.1, operators=operators)).final_state
    expected = rqa.evolve(anneal, 1, c_ops=[0.1**0.5 * x for x in operators], times=[1]).final_state
    np.testing.assert_allclose(found.full(), expected.full(), atol=1e-6)


@pytest.mark.parametrize("cutoff", [0.1, 3])
def test_the_secular_cutoff_is_that_of_brmesolve(cutoff):
    frozen = rqa.Anneal(rqa.Ising.random(3, 2), rqa.Schedule.constant(0.7))
    H = qutip.Qobj(reference.dense_hamiltonian(frozen)(0, None), dims=[[2] * 3] * 2)
    bath = ohmic(0.02, sec_cutoff=cutoff)
    a_ops = [(z, lambda w: bath.spectrum(w)) for z in rqa.noise.dephasing(3, 1)]
    options = {"atol": 1e-10, "rtol": 1e-9, "nsteps": 10**5}
    start = rqa.initial_state(frozen)
    expected = qutip.brmesolve(H, start, [0, 2], a_ops, sec_cutoff=cutoff, options=options)
    found = run(frozen, 2, bath, options={"tensor_type": "sparse"}).final_state
    np.testing.assert_allclose(found.full(), expected.final_state.full(), atol=1e-6)


def lamb_shift(spectrum, omega):
    inner = quad(spectrum, -300, 300, weight="cauchy", wvar=omega, limit=500)[0]
    return -inner / (2 * np.pi)


@pytest.mark.slow
@pytest.mark.parametrize("problem", [rqa.Ising.random(2, 0), rqa.PSpin(3, 2), rqa.PSpin(4, 1)])
def test_the_adiabatic_equation_against_its_lindblad_operators(problem):
    """The symmetric problems have large groups of equal frequencies."""
    frozen, n = rqa.Anneal(problem, rqa.Schedule.constant(0.7)), problem.n
    bath = ohmic(0.02, equation="adiabatic", lamb_shift=True)
    H = reference.dense_hamiltonian(frozen)(0, None)
    energies, V = np.linalg.eigh(H)
    frequencies, jumps = (energies - energies[:, None]).round(9), []
    for omega in np.unique(frequencies):
        shift = lamb_shift(bath.spectrum, omega) if omega else -0.02 * 10
        for z in (reference.on_spin(reference.Z, i, n) for i in range(n)):
            L = V @ (V.T @ z @ V * (frequencies == omega)) @ V.T
            H = H + shift * L.T @ L
            jumps.append(np.sqrt(bath.spectrum(omega)) * L)
    start = qutip.rand_ket([2] * n, seed=0)
    rho = reference.integrate(lambda t, x: reference.lindblad(H, x, jumps), start.proj().full(), 1)
    found = run(frozen, 1, bath, initial_state=start).final_state.full()
    np.testing.assert_allclose(found, rho, atol=1e-6)


def test_the_lamb_shift_of_two_spectra():
    shift = Response(ohmic(0.02, lamb_shift=True))(np.array([0.0, -3.0, 1e-3, 25.0])).imag
    expected = [-0.02 * 10, *(lamb_shift(ohmic(0.02).spectrum, w) for w in (-3.0, 1e-3, 25.0))]
    assert shift == pytest.approx(expected, abs=1e-7)
    peak = rqa.noise.Bath(lambda w: 0.2 / (0.01 + (w - 2) ** 2), lamb_shift=True)
    w = np.array([0.0, 1.9, 2.3])
    assert Response(peak)(w).imag == pytest.approx((w - 2) / (0.01 + (w - 2) ** 2), rel=1e-5)


def test_redfield_with_a_lamb_shift():
    frozen = rqa.Anneal(rqa.Ising([0.6], None), rqa.Schedule.constant(0.8))
    bath, H = ohmic(0.005, lamb_shift=True), reference.dense_hamiltonian(frozen)(0, None)
    (_, V), z = np.linalg.eigh(H), reference.Z
    gamma = {w: bath.spectrum(w) / 2 + 1j * lamb_shift(bath.spectrum, w) for w in (-2, 2)}
    still = bath.spectrum(0) / 2 - 0.05j
    filtered = V @ (V.T @ z @ V * [[still, gamma[2]], [gamma[-2], still]]) @ V.T

    def derivative(t, rho):
        half = -1j * H @ rho + filtered @ rho @ z - z @ filtered @ rho
        return half + half.conj().T

    expected = reference.integrate(derivative, np.full((2, 2), 0.5), 3)
    np.testing.assert_allclose(run(frozen, 3, bath).final_state.full(), expected, atol=1e-6)


@pytest.mark.parametrize("equation", EQUATIONS[:2])
def test_pure_dephasing(equation):
    anneal = rqa.Anneal(rqa.Ising([0.4], None), rqa.Schedule(0, 1))
    plus = qutip.Qobj([1, 1]).unit()
    rho = run(anneal, 3, ohmic(0.02, equation=equation), initial_state=plus).final_state
    rate = 2 * (2 * np.pi * 0.02 * 0.5)
    assert rho[0, 1] == pytest.approx(np.exp(-3 * (rate + 0.8j)) / 2, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("equation", EQUATIONS)
def test_relaxation_to_the_gibbs_state(equation):
    frozen = rqa.Anneal(rqa.Ising([0.4, -0.25], {(0, 1): 0.7}), rqa.Schedule.constant(0.6))
    energies, V = np.linalg.eigh(reference.dense_hamiltonian(frozen)(0, None))
    start = qutip.Qobj(V[:, -1], dims=[[2, 2], [1]])
    result = run(frozen, 60, ohmic(0.08, equation=equation), initial_state=start, times=[0, 60])
    gibbs = np.exp(-2 * energies) / np.exp(-2 * energies).sum()
    np.testing.assert_allclose(result.level_energies, [energies] * 2, atol=1e-12)
    np.testing.assert_allclose(result.level_populations, [[0, 0, 0, 1], gibbs], atol=1e-5)
    np.testing.assert_allclose(result.plot(quantity="levels").lines[3].get_ydata()[0], 1)


def test_the_adiabatic_equation_stays_positive_where_redfield_does_not():
    frozen, strong = rqa.Anneal(rqa.Ising([1.0], None), rqa.Schedule.constant()), (0, 0.2, 10)
    with pytest.warns(RuntimeWarning, match="too strong"):
        run(frozen, 0.3, rqa.noise.OhmicBath(*strong), initial_state=[1])
    bath = rqa.noise.OhmicBath(*strong, equation="adiabatic")
    assert run(frozen, 0.3, bath, initial_state=[1]).final_state.eigenenergies()[0] > 0


def test_the_rates_follow_a_level_through_a_true_crossing():
    """σz of the second spin is conserved, and its two levels cross."""
    field = qutip.qeye(2) & Z
    driver = -(X & qutip.qeye(2)) - 0.3 * field
    anneal = rqa.Anneal(rqa.Ising([0.5, 0.3], None), driver=driver)
    bath = ohmic(0.001, equation="rates")

    def derivative(t, p):
        a, b = 1 - t / 300, 0.5 * t / 300
        gap, flips = 2 * np.hypot(a, b), a**2 / (a**2 + b**2)
        return flips * (bath.spectrum(gap) * (1 - p) - bath.spectrum(-gap) * p)

    p = solve_ivp(derivative, (0, 300), [1.0], rtol=1e-10, atol=1e-12).y[0, -1]
    assert run(anneal, 300, bath).probabilities == pytest.approx([1 - p, 0, p, 0], abs=1e-4)


def test_the_cost_of_the_rates_does_not_grow_with_the_duration(monkeypatch):
    calls, original = [], levels.Instant.dense
    monkeypatch.setattr(levels.Instant, "dense", lambda H: calls.append(0) or original(H))
    result = run(anneal_of(FOUR_SPINS, 0), 1e12, ohmic(0.001, equation="rates"), times=[5e11])
    gibbs = np.exp(-2 * result.level_energies[0])
    assert result.level_populations[0] == pytest.approx(gibbs / gibbs.sum(), abs=1e-6)
    assert len(calls) < 2000


@pytest.mark.parametrize(
    ("schedule", "duration"), [(None, 2), (rqa.Schedule(lambda s: 1.0 * (s < 0.5), 1e-3), 1e4)]
)
def test_a_passage_that_is_too_fast_for_the_rates(schedule, duration):
    with pytest.warns(RuntimeWarning, match="too fast for equation='rates'"):
        result = run(rqa.Anneal(FOUR_SPINS, schedule), duration, ohmic(0.001, equation="rates"))
    assert result.hurried_weight > 0.1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:levels=.* is too few")
@pytest.mark.parametrize("equation", ["redfield", pytest.param("adiabatic", marks=slow)])
def test_truncation_converges(equation):
    anneal = anneal_of(chain(5), 0.3)
    exact, *found = (
        run(anneal, 6, ohmic(0.005, equation=equation, levels=k)) for k in (None, 6, 12, 26)
    )
    errors = [abs(x.probabilities - exact.probabilities).max() for x in found]
    assert errors[0] > errors[1] > errors[2] and errors[2] < 3e-4
    for result, error in zip(found, errors, strict=True):
        assert error < result.lost_weight + result.top_weight


def test_too_few_levels_warn_and_multiplets_stay_whole():
    anneal, bath = rqa.Anneal(rqa.PSpin(4, 3)), ohmic(0.01, levels=4)
    with pytest.warns(RuntimeWarning, match="levels=4 is too few"):
        result = run(anneal, 2, bath, times=[0, 1, 2])
    assert np.isnan(result.level_energies[0, 1:]).all() and "truncation" in repr(result)
    np.testing.assert_allclose(np.ptp(result.spins, axis=1), 0, atol=1e-7)
    with pytest.raises(ValueError, match="ground multiplet.*raise levels"):
        run(
            rqa.Anneal(rqa.Ising([0] * 2, None), driver=qutip.qzero([2, 2])),
            1,
            ohmic(1, levels=2),
            initial_state=[1, 1],
        )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:levels=.* is too few", "ignore:.*too strong")
@pytest.mark.parametrize(
    ("equation", "duration"), [("redfield", 1), pytest.param("rates", 1e4, marks=slow)]
)
def test_the_matrix_free_solver_gives_what_the_dense_one_does(equation, duration, monkeypatch):
    system = any_system.chain(6)
    anneal = anneal_of(system["problem"], 0.1).replace(terms=system["terms"])
    e_ops = [system["problem"], rqa.hamiltonian(anneal, duration)]
    bath = rqa.noise.OhmicBath(0.2, 0.005, 10, equation=equation, levels=8)
    dense = run(anneal, duration, bath, e_ops=[*e_ops, lambda t, state: 0])
    monkeypatch.setattr(levels, "_LARGEST_DENSE", 0)
    free = run(anneal, duration, bath, e_ops=e_ops)
    np.testing.assert_allclose(free.probabilities, dense.probabilities, atol=1e-4)
    np.testing.assert_allclose(free.expect, dense.expect[:2], atol=1e-3)
    assert free.energy == pytest.approx(dense.expect[0], abs=1e-3)


@pytest.mark.slow
def test_lab_units_saving_and_sweeping(tmp_path):
    bath = rqa.noise.OhmicBath.from_lab_units(16, 1e-3, 4, equation="rates", levels=3)
    assert (bath.spectrum.temperature, bath.spectrum.cutoff) == pytest.approx((2.094725, 8 * np.pi))
    anneal = rqa.Anneal(rqa.Search(0.3))
    result = run(anneal, 500, bath)
    result.save(tmp_path / "a")
    loaded = rqa.load(tmp_path / "a")
    assert repr(loaded) == repr(result) and "equation='rates', levels=3" in repr(loaded)
    np.testing.assert_array_equal(loaded.level_populations, result.level_populations)
    data = rqa.sweep(rqa.evolve, anneal, bath=loaded.settings["bath"], duration=500, executor=1)
    assert data.success == pytest.approx(result.success_probability)


def test_a_sweep_reports_what_its_workers_doubted():
    grid = {"duration": [1, 3000]}
    with pytest.warns(RuntimeWarning, match="too fast.*1 of 2 points") as caught:
        data = rqa.sweep(
            rqa.evolve, FOUR_SPINS, grid, bath=ohmic(1e-3, equation="rates"), executor=1
        )
    assert len(caught) == 1 and data.hurried_weight[0] > 0.1 > data.hurried_weight[1]


@slow
def test_ctrl_c_and_the_progress_bar():
    output = reference.run_python("""
import signal, threading, qutip_rqa as rqa
signal.signal(signal.SIGINT, signal.default_int_handler)
anneal = rqa.Anneal(rqa.Ising.random(9, 1))
for options in ({}, {"levels": 9}, {"equation": "rates"}):
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    try:
        rqa.evolve(anneal, 1e4, bath=rqa.noise.OhmicBath(1, 1e-3, **options))
    except KeyboardInterrupt:
        print("stopped")
bath = rqa.noise.OhmicBath(1, 1e-3, equation="rates")
rqa.evolve(rqa.Anneal(rqa.Search(0.3)), 1e4, bath=bath, progress_bar="text")
""")
    assert output.split()[:3] == ["stopped"] * 3 and "100.0%" in output


FOUR = rqa.Anneal(FOUR_SPINS)
SHOTS = FOUR.replace(reinforcement=rqa.Reinforcement(1, source=rqa.Shots(1, 1)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ohmic(1, equation="lindblad"), "'redfield', 'adiabatic', 'rates'"),
        (lambda: ohmic(1, levels=1), "levels"),
        (lambda: ohmic(1, equation="adiabatic", sec_cutoff=1), "sec_cutoff"),
        (lambda: rqa.noise.OhmicBath(1, 1, lamb_shift=True), "finite cutoff"),
        (lambda: run(FOUR, 1, rqa.noise.Bath(lambda w: max(w, 0), lamb_shift=True)), "cutoff"),
        (lambda: run(FOUR, 1e9, ohmic(1e-3)), "equation='rates'"),
        (lambda: run(FOUR, 1, ohmic(1, levels=4), c_ops=rqa.noise.dephasing(4, 1)), "c_ops"),
        (lambda: run(FOUR, 1, ohmic(1, equation="rates"), method="adams"), "implicit"),
        (lambda: run(FOUR, 1, ohmic(1, equation="rates"), options={"order": 1}), "order"),
        (lambda: run(SHOTS, 1, ohmic(1, equation="rates")), "measurement"),
        (lambda: run(rqa.Anneal(chain(40)), 1, ohmic(1, levels=9)), "in 9 levels.*GB"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, MemoryError), match=message):
        call()
