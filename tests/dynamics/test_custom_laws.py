"""Feedback laws that a user writes, and laws that sample and hold."""

import functools
import itertools
import pickle
import traceback

import numpy as np
import pytest
import qutip
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import FOUR_SPINS, pauli_matrix, random_strings
from scipy.linalg import expm

import qutip_rqa as rqa
from qutip_rqa import DiagonalLaw, FeedbackLaw, PauliSum, State

Z = [PauliSum({f"Z{k}": 1}) for k in range(4)]
H0 = PauliSum({f"X{k}": -1 for k in range(4)})
HP = FOUR_SPINS.to_pauli_sum()
COMMUTATOR = 1j * (H0 * HP - HP * H0)
TERM = rqa.Reinforcement(rqa.ramp(0, 0.5), -2, 0.5)
TIGHT = {"method": "vern7", "atol": 1e-11, "rtol": 1e-10}


def bias(s, m, gain=0.8):
    return -gain * s * m


def squares(s, p):
    return -2 * s * p**2


def product_form(s, m):
    return -0.5 * s * np.arctanh(m * np.tanh(1.0))


def run(law, **keywords):
    return rqa.evolve(rqa.Anneal(FOUR_SPINS, None, law), 5, **keywords)


@pytest.mark.parametrize("method", [None, "vern7", "adams"])
@pytest.mark.parametrize(
    ("law", "success"),
    [
        (FeedbackLaw(bias, Z, Z), 0.5978780),
        (FeedbackLaw(bias, *[[x.to_qobj(4) for x in Z]] * 2), 0.5978780),
        (FeedbackLaw(bias, Z, Z, State(interval=0.5)), 0.6019670),
        (FeedbackLaw(bias, Z, Z, State(0.5, 0.75)), 0.6130975),
        (rqa.Reinforcement(TERM.r, -2, 0.5, source=State(interval=0.5)), 0.5764365),
        (DiagonalLaw(squares), 0.5927151),
    ],
)
def test_reference_laws(law, success, method):
    anneal, result = rqa.Anneal(FOUR_SPINS, None, law), run(law, method=method)
    assert result.success_probability == pytest.approx(success, abs=1e-6)
    assert result.method == (method or "split") and result.seed is None
    scored = rqa.scores(anneal, 5, problems=[FOUR_SPINS] * 2, options={"method": method}, threads=2)
    assert scored == pytest.approx([success] * 2, abs=1e-6)


def test_reference_lyapunov_control():
    law = FeedbackLaw(lambda s, mean: -0.2 * mean, COMMUTATOR, H0)
    anneal = rqa.Anneal(FOUR_SPINS, rqa.Schedule(0, 1), law)
    result = rqa.evolve(anneal, 5, initial_state="driver")
    assert result.success_probability == pytest.approx(0.4306639, abs=1e-6)
    assert result.final_energy == pytest.approx(-2.4080698, abs=1e-6)
    assert np.diff(result.energy).max() < 1e-8
    H, start = rqa.hamiltonian(anneal, 5), rqa.initial_state(anneal, "driver")
    for state in (start, start.proj()):
        final = qutip.mesolve(H, state, [0, 5], options=TIGHT).final_state
        assert qutip.expect(HP.to_qobj(), final) == pytest.approx(-2.4080698, abs=1e-6)


@pytest.mark.parametrize(
    ("law", "success"), [(FeedbackLaw(bias, Z, Z), 0.5978780), (DiagonalLaw(squares), 0.5927151)]
)
def test_reference_laws_in_qutip(law, success):
    anneal, best = rqa.Anneal(FOUR_SPINS, None, law), FOUR_SPINS.energies().argmin()
    own = [[H0.to_qobj(), lambda t: 1 - t / 5], [HP.to_qobj(), lambda t: t / 5]]
    for H in (pickle.loads(pickle.dumps(rqa.hamiltonian(anneal, 5))), rqa.reinforce(own, [law], 5)):
        final = qutip.sesolve(H, rqa.initial_state(anneal), [0, 5], options=TIGHT).final_state
        assert abs(final[best, 0]) ** 2 == pytest.approx(success, abs=1e-6)
        with pytest.raises(ValueError, match="none was given"):
            H(1.0)
        with pytest.raises(ValueError, match="nonlinear"):
            qutip.propagator(H, 1.0, options=TIGHT)


NOISE = rqa.noise.relaxation(4, 0.05)
BATH = rqa.noise.Bath(lambda w: 0.02 / (1 + np.exp(-np.clip(w, -50, 50))))


@pytest.mark.parametrize("source", [State(), State(0.7, 0.2), rqa.Shots(10**17, 1.0)])
@pytest.mark.parametrize(
    "noise", [{}, {"c_ops": NOISE}, {"c_ops": NOISE, "method": "vern7"}, {"bath": BATH}]
)
def test_the_product_form_written_by_hand(noise, source):
    built_in = rqa.Reinforcement(rqa.ramp(0, 0.5), 0, 0.5, approximation="product", source=source)
    laws = built_in, FeedbackLaw(product_form, Z, Z, source)
    first, second = (run(law, times=[5], **noise).probabilities for law in laws)
    assert first == pytest.approx(second, abs=1e-6)


@pytest.mark.parametrize("feedback", ["ensemble", "individual"])
def test_the_product_form_in_trajectories(feedback):
    built_in = rqa.Reinforcement(rqa.ramp(0, 0.5), 0, 0.5, approximation="product")
    given = {"c_ops": NOISE, "feedback": feedback, "ntraj": 3, "seed": 1}
    given["times"] = np.linspace(0, 3, 17)
    if feedback == "ensemble":
        given["jump_interval"] = 0.1
    first, second = (
        rqa.trajectories(rqa.Anneal(FOUR_SPINS, None, law), 3, **given)
        for law in (built_in, FeedbackLaw(product_form, Z, Z))
    )
    assert first.spins == pytest.approx(second.spins, abs=1e-4)
    assert second.controls.shape == (17, 4)


@pytest.mark.parametrize("where", [{}, {"on": [2, 0]}, {"on": [1], "basis": qutip.gates.snot()}])
def test_the_entropy_written_by_hand(where):
    law = DiagonalLaw(lambda s, p: 0.5 * s * reference.entropy(p, -2, 0.5), **where)
    built_in = run(rqa.Reinforcement(TERM.r, -2, 0.5, **where))
    assert run(law).probabilities == pytest.approx(built_in.probabilities, abs=1e-6)


def test_sites_come_in_the_order_of_on():
    def first_site(s, p):
        return np.repeat([1, -1], 4) * bias(s, p[:4].sum() - p[4:].sum())

    listed, single = run(DiagonalLaw(first_site, on=[3, 0, 2])), run(FeedbackLaw(bias, Z[3], Z[3]))
    assert listed.probabilities == pytest.approx(single.probabilities, abs=1e-6)
    assert listed.controls[:, 0] == pytest.approx(single.controls[:, 0], abs=1e-6)
    replay = rqa.evolve(listed.open_loop(), 5)
    assert replay.probabilities == pytest.approx(single.probabilities, abs=1e-4)


def dense_run(n, observe, controls, function, interval, jumps):
    """A plain integration, with the reinforcement TERM beside the law."""
    problem = rqa.Ising.random(n, 0)
    seen, C = (np.array([pauli_matrix(x, n) for x in own]) for own in (observe, controls))
    rho = np.full((1 << n,) * 2, 0.5**n, complex)

    def derivative(t, y, held):
        s, rho = t / 2, y.reshape(1 << n, -1)
        means = np.einsum("kij,ji->k", seen, rho).real if held is None else held
        S = 0.5 * s * reference.entropy(rho.diagonal().real.clip(0), -2, 0.5)
        H = (s - 1) * reference.transverse(n) + np.diag(s * problem.energies() + S)
        return reference.lindblad(H + np.tensordot(function(s, means), C, 1), rho, jumps).ravel()

    for start, stop in itertools.pairwise([*np.arange(0, 2, interval or 2), 2]):
        held = np.einsum("kij,ji->k", seen, rho).real if interval else None
        own = functools.partial(derivative, held=held)
        rho = reference.integrate(own, rho.ravel(), stop, start, 1e-9).reshape(rho.shape)
    return rho.diagonal().real


@settings(max_examples=12)
@given(
    seed=st.integers(0, 999),
    n=st.integers(1, 3),
    interval=st.sampled_from([None, 0.6]),
    letters=st.sampled_from(["IZ", "IXYZ"]),
    is_noisy=st.booleans(),
    as_qobj=st.booleans(),
)
def test_random_laws_in_a_list(seed, n, interval, letters, is_noisy, as_qobj):
    random = np.random.default_rng(seed)
    observe, controls = ([random_strings(random, n, 3, letters) for _ in range(k)] for k in (3, 2))
    gains, c_ops = random.normal(0, 0.4, (2, 3)), rqa.noise.relaxation(n, 0.1) * is_noisy

    def function(s, means):
        return np.cos(3 * s) * np.tanh(gains @ means)

    sums = ([PauliSum(x, n) for x in own] for own in (observe, controls))
    operators = ([x.to_qobj() if as_qobj else x for x in own] for own in sums)
    laws = [FeedbackLaw(function, *operators, State(interval)), TERM]
    result = rqa.evolve(rqa.Anneal(rqa.Ising.random(n, 0), None, laws), 2, c_ops=c_ops, times=[2])
    expected = dense_run(n, observe, controls, function, interval, [c.full() for c in c_ops])
    assert result.probabilities == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("n", [2, 4, 5, 7])
def test_means_on_each_instruction_set(n, instruction_set):
    random, seen = np.random.default_rng(n), []
    observe = [random_strings(random, n, 4) for _ in range(3)]
    for site, letter in itertools.product(range(n), "XY"):  # several strings with the same flips
        others = [f"Z{k}" for k in range(n) if k != site]
        observe.append({f"{letter}{site} {z}": random.normal() for z in ["", *others, *others[:1]]})
    law = FeedbackLaw(lambda s, m: seen.append(m) or 0, map(PauliSum, observe), Z[0])
    ket = qutip.rand_ket([2] * n, seed=n)
    H = rqa.reinforce(qutip.qzero([2] * n), law, 1)
    seen.clear()  # of the calls that searched the law for pulses
    H.expect(0.5, 3 * ket)
    amplitudes = ket.full().ravel()
    expected = [np.vdot(amplitudes, pauli_matrix(x, n) @ amplitudes).real for x in observe]
    assert seen[0] == pytest.approx(expected, abs=1e-12)


def test_falqon_in_layers_is_exact_and_replays_as_steps():
    layers, dt, ket, energies = 30, 0.05, reference.uniform_ket(4), FOUR_SPINS.energies()
    driver, commutator, betas = H0.to_qobj().full(), COMMUTATOR.to_qobj().full(), []
    for _ in range(layers):
        betas.append(-np.vdot(ket, commutator @ ket).real)
        ket = expm(-1j * dt * betas[-1] * driver) @ (np.exp(-1j * dt * energies) * ket)
    gate = rqa.steps([0, 2] * layers)
    law = FeedbackLaw(lambda s, mean: -gate(s) * mean, COMMUTATOR, H0, State(interval=dt))
    anneal = rqa.Anneal(FOUR_SPINS, rqa.Schedule(0, rqa.steps([2, 0] * layers)), law)
    result = rqa.evolve(anneal, layers * dt, initial_state="driver")
    assert result.probabilities == pytest.approx(abs(ket) ** 2, abs=1e-11)
    assert result.open_loop().terms[0][1].values[1::2] / 2 == pytest.approx(betas, abs=1e-9)


def test_qutrits_and_the_symmetric_sector():
    x, z = qutip.jmat(1, "x"), qutip.jmat(1, "z")
    law = FeedbackLaw(lambda s, m: [0.7 * m[0], -s * m[1]], [x, z * z], [z, x * z + z * x])
    symmetric = rqa.Anneal(rqa.PSpin(2, 3), None, law, sector="symmetric")
    own = rqa.Anneal(qutip.Qobj(np.diag(rqa.PSpin(2, 3)._levels())), None, law, driver=-2 * x)

    def derivative(t, ket):
        u = law.function(t / 2, [np.vdot(ket, a.full() @ ket).real for a in law.observe])
        H = (t - 2) * x + t / 2 * own.problem + u[0] * law.controls[0] + u[1] * law.controls[1]
        return -1j * H.full() @ ket

    expected = abs(reference.integrate(derivative, np.sqrt([0.25, 0.5, 0.25]) + 0j, 2)) ** 2
    for anneal in (symmetric, own):
        assert rqa.evolve(anneal, 2).probabilities == pytest.approx(expected, abs=1e-6)


def test_a_law_of_coherences_in_a_truncated_bath_and_a_diagonal_one_in_the_rate_equation():
    law = FeedbackLaw(lambda s, m: 0.05 * s * m, H0, Z[0])
    full, cut = (
        run(law, bath=rqa.noise.Bath(BATH.spectrum, levels=k), times=[5]) for k in (None, 15)
    )
    assert cut.probabilities == pytest.approx(full.probabilities, abs=2e-3)
    rates = rqa.noise.Bath(BATH.spectrum, equation="rates")
    built_in = rqa.Reinforcement(rqa.ramp(0, 0.5), 0, 0.5, approximation="product")
    first, second = (
        rqa.evolve(rqa.Anneal(FOUR_SPINS, None, x), 3000, bath=rates, times=[3000]).probabilities
        for x in (built_in, FeedbackLaw(product_form, Z, Z))
    )
    assert first == pytest.approx(second, abs=1e-4)
    with pytest.raises(ValueError, match="'redfield' and 'adiabatic' can"):
        run(law, bath=rates)


@pytest.mark.parametrize("method", ["split", "vern7", "adams"])
@pytest.mark.parametrize(
    ("late", "message"),
    [
        (lambda m: m[:3], r"returned shape \(3,\), but must return \(4,\)"),
        (lambda m: 1.0, r"returned shape \(\)"),
        (lambda m: 1j * m, "complex numbers"),
        (lambda m: m * np.nan, "nan at index 0"),
        (lambda m: None, "returned None"),
        (lambda m: [1, [2], 3, 4], "must return real numbers"),
        (lambda m: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_faulty_law_is_named_with_the_time(late, message, method):
    def my_law(s, m):
        return bias(s, m) if s < 0.5 else late(m)

    with pytest.raises(rqa.FeedbackError, match=rf"at t = 2\.[56].*'my_law'.*{message}") as caught:
        run(FeedbackLaw(my_law, Z, Z), method=method)
    if "raised" in message:
        assert "in my_law" in "".join(traceback.format_exception(caught.value))


def test_a_law_with_memory_is_refused():
    count = itertools.count()
    with pytest.raises(rqa.FeedbackError, match=r"reinforcement\[1\] returned different values"):
        run([TERM, FeedbackLaw(lambda s, m: m + 1e-3 * next(count), Z, Z)])


@pytest.mark.parametrize("source", [State(), State(0.5)])
@pytest.mark.parametrize("method", ["split", "vern7"])
@pytest.mark.parametrize(
    ("kind", "function"),
    [(functools.partial(FeedbackLaw, observe=Z, controls=Z), bias), (DiagonalLaw, squares)],
)
def test_a_law_cannot_change_what_it_is_given(kind, function, method, source):
    buffer = np.zeros(16)

    def careless(s, x):
        buffer[: len(x)], x[:] = function(s, x), np.nan
        return buffer[: len(x)]

    found, clean = (run(kind(f, source=source), method=method) for f in (careless, function))
    assert found.probabilities == pytest.approx(clean.probabilities, abs=1e-12)
    assert found.controls == pytest.approx(clean.controls, abs=1e-12)


@pytest.mark.parametrize("noise", [{}, {"method": "vern7"}, {"c_ops": NOISE}])
@pytest.mark.parametrize("edge", [0.4001, 0.4372, 0.4999])
def test_a_jump_that_is_not_declared(edge, noise):
    law = FeedbackLaw(lambda s, m: 2.0 * (s > edge), [], Z[0])
    plain = rqa.Anneal(FOUR_SPINS, terms=[(Z[0], rqa.steps([0, 2], [0, edge, 1]))])
    expected = rqa.evolve(plain, 5, **noise).probabilities
    assert run(law, times=[5], **noise).probabilities == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("source", [State(), State(5)])
def test_a_narrow_pulse_that_is_declared(source):
    def pulse(s, m):
        return 1e4 * (0.3 < s < 0.30002)

    pulse.kinks = [0.3, 0.30002]
    plain = rqa.Anneal(FOUR_SPINS, terms=[(Z[0], rqa.steps([0, 1e4, 0], [0, *pulse.kinks, 1]))])
    expected = rqa.evolve(plain, 5).probabilities
    assert run(FeedbackLaw(pulse, [], Z[0], source)).probabilities == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize("method", ["split", "vern7"])
def test_a_law_that_keeps_switching_raises(method):
    """It holds ⟨σz⟩ at 0.3, where it would have to switch infinitely often."""
    y, z = PauliSum({"Y0": 1}), Z[0]
    acts = y if method == "vern7" else z
    law = FeedbackLaw(lambda s, m: 3 * np.sign(m - 0.3), z, acts)
    if method == "split":  # a diagonal law cannot hold the state, but it can switch at every call
        law = FeedbackLaw(lambda s, m: 3 * np.sign(np.sin(1e9 * m)), z, acts)
    with pytest.raises(rqa.StiffnessError, match=r"stalled.*<lambda>"):
        rqa.evolve(rqa.Anneal(rqa.Ising([-1.0], None), None, law), 5, method=method)


def test_a_huge_law_raises():
    with pytest.raises(rqa.StiffnessError, match="<lambda>"):
        run(DiagonalLaw(lambda s, p: -1e12 * p))


@pytest.mark.parametrize(
    "law",
    [
        FeedbackLaw(lambda s, m: -3 * m, Z, Z),
        FeedbackLaw(lambda s, m: -3 * m, Z, Z, State(0.1)),
        DiagonalLaw(lambda s, p: 3 * reference.entropy(p, 0, 0.5)),
    ],
)
def test_a_law_that_breaks_a_symmetry_warns(law):
    with pytest.warns(rqa.SensitivityWarning):
        result = rqa.evolve(rqa.Anneal(rqa.PSpin(4, 2), None, law), 45, times=[45])
    assert result.sensitive and run(FeedbackLaw(bias, Z, Z)).sensitivity is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FeedbackLaw(3, Z, Z), "function must be"),
        (lambda: FeedbackLaw(lambda s: s, Z, Z), r"arguments \(s, means\)"),
        (lambda: FeedbackLaw(bias, Z, []), "at least one"),
        (lambda: FeedbackLaw(bias, [1j * H0], Z), r"observe\[0\] must be Hermitian"),
        (lambda: FeedbackLaw(bias, Z, np.eye(2)), r"controls\[0\] must be of type"),
        (lambda: DiagonalLaw(squares, source=rqa.Boltzmann(1)), "source must be"),
        (lambda: State(delay=1), "needs an interval"),
        (lambda: run(bias), "wrap a function"),
        (lambda: run(FeedbackLaw(bias, PauliSum({"Z4": 1}), Z)), "sites run from 0 to 3"),
        (lambda: run(FeedbackLaw(bias, Z, qutip.sigmaz())), r"controls\[0\] of reinforcement"),
        (lambda: run(FeedbackLaw(bias, H0, H0, rqa.Shots(9, 1))), "must be diagonal"),
        (lambda: run(FeedbackLaw(bias, H0, H0), method="split"), "off the diagonal"),
        (lambda: rqa.reinforce(qutip.sigmax(), DiagonalLaw(squares, source=State(1)), 1), "evolve"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize(
    "law", [DiagonalLaw(squares), [TERM, TERM], rqa.Reinforcement(1, source=State(1))]
)
@pytest.mark.parametrize(
    "solver", [rqa.pimc, rqa.track, rqa.mean_field, functools.partial(rqa.gradient, duration=1)]
)
def test_other_solvers_refuse(solver, law):
    with pytest.raises(ValueError, match="in evolve"):
        solver(rqa.Anneal(rqa.PSpin(4, 3), None, law))


def test_two_halves_of_a_reinforcement_add():
    half = rqa.Reinforcement(rqa.ramp(0, 0.25), -2, 0.5)
    assert run([half, half]).probabilities == pytest.approx(run(TERM).probabilities, abs=1e-6)


def test_studies_vary_the_arguments_of_a_law(tmp_path):
    anneal = rqa.Anneal(FOUR_SPINS, None, FeedbackLaw(bias, Z, Z))
    given = {"duration": 5, "executor": 1, "checkpoint": tmp_path / "study.db"}
    grid = {"gain": [0, 0.8], "source": [State(), State(0.5)]}
    data, plain = rqa.sweep(rqa.evolve, anneal, grid, **given), run(None).success_probability
    assert data.success.values.ravel() == pytest.approx(
        [plain, plain, 0.597878, 0.601967], abs=1e-6
    )
    other = FeedbackLaw(lambda s, m, gain=0.8: gain * s * m, Z, Z)
    with pytest.raises(ValueError, match="anneal"):
        rqa.sweep(rqa.evolve, anneal.replace(reinforcement=other), grid, **given)
    del given["checkpoint"]
    best = rqa.tune(rqa.evolve, anneal, {"gain": (-1, 1)}, budget=12, **given)
    assert best.score > data.success.isel(source=0).max() - 1e-3
    assert best.baseline.anneal.reinforcement is None
    with pytest.raises(ValueError, match="open_loop"):
        rqa.tune(rqa.evolve, anneal, {"gain": (-1, 1)}, optimizer="gradient", **given)
    clashing = anneal.replace(reinforcement=FeedbackLaw(lambda s, m, gamma=1: m, Z, Z))
    with pytest.raises(ValueError, match="rename"):
        rqa.sweep(rqa.evolve, clashing, {"gamma": [1]}, **given)


@pytest.mark.parametrize("seed", range(4))
def test_a_law_with_kinks_keeps_the_tolerance(seed):
    problem, z = rqa.Ising.random(4, seed), reference.all_spins(4)
    law = FeedbackLaw(lambda s, m: np.clip(m, -0.3, 0.3), Z, Z)

    def derivative(t, ket):
        diagonal = t / 5 * problem.energies() + z @ law.function(t, abs(ket) ** 2 @ z)
        return -1j * ((t / 5 - 1) * reference.transverse(4) @ ket + diagonal * ket)

    expected = reference.integrate(derivative, reference.uniform_ket(4), 5, rtol=1e-12)
    found = rqa.evolve(rqa.Anneal(problem, None, law), 5).final_state.full().ravel()
    assert np.linalg.norm(found - expected) < 1e-7


@pytest.mark.parametrize("is_gated", [False, True])
def test_a_jump_of_a_held_law_under_noise(is_gated):
    """The gate hides the jump from the search before the run, whose trial mean is below 0.9."""
    x, y = (rqa.PauliSum({f"{letter}0": 1}) for letter in "XY")
    law = rqa.FeedbackLaw(
        lambda s, m: 2 * (s > 0.27) * m * (not is_gated or not 0.2 < m[0] < 0.9),
        x,
        y,
        rqa.State(10),
    )
    problem, given = rqa.PauliSum({"Z0": 0.5, "Z0 Z1": 1, "Z1": -0.2}), {"times": [10]}
    given["c_ops"] = rqa.noise.dephasing(2, 0.02)
    known = rqa.Anneal(problem, terms=[(y, rqa.steps([0, 2], [0, 0.27, 1]))])
    found = rqa.evolve(rqa.Anneal(problem, None, law), 10, **given)
    assert found.spins == pytest.approx(rqa.evolve(known, 10, **given).spins, abs=2e-6)
    law = rqa.FeedbackLaw(lambda s, m: 2 * (s > 0.27) * m, x, y, rqa.State(5))
    found = rqa.evolve(rqa.Anneal(problem, None, law), 10, **given)
    assert found.spins[-1, 0] == pytest.approx(-0.269738, abs=1e-6)
