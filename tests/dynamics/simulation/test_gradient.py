import itertools
import threading
import tracemalloc

import numpy as np
import pytest
import qutip
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import FOUR_SPINS

import qutip_rqa as rqa
from qutip_rqa.dynamics.integrators.splitting import adjoint

POINT = {
    "A": [1.0, 0.6, 0.1],
    "B": [0.1, 0.9],
    "r": [0.2, -0.4, 0.5, 0.3],
    "lam": [0.3, 0.8],
    "q": -1.5,
    "duration": 2.0,
}


def anneal_at(problem, point, form="exact", **more):
    A, B, r, lam = (
        rqa.piecewise(point[x]) if len(point[x]) > 1 else point[x][0]
        for x in ("A", "B", "r", "lam")
    )
    term = rqa.Reinforcement(r, point["q"], lam, approximation=form)
    return rqa.Anneal(problem, rqa.Schedule(A, B), term, **more)


def plain_value(problem, point, form, objective, jumps=(), field=0.0):
    """Dense matrices, and SciPy between the corners."""
    n, duration = problem.n, point["duration"]
    energies, driver = problem.energy(reference.all_spins(n)), -reference.transverse(n)
    corners = {x: np.linspace(0, 1, len(point[x])) for x in ("A", "B", "r", "lam")}

    def derivative(t, state):
        A, B, r, lam = (np.interp(t / duration, s, point[x]) for x, s in corners.items())
        p = state.diagonal().real if jumps else abs(state) ** 2
        p = reference.product_of_marginals(p) if form == "product" else p
        S = reference.entropy(p, point["q"], lam)
        H = A * driver + np.diag(B * energies + r * S + field * t / duration)
        return reference.lindblad(H, state, jumps) if jumps else -1j * H @ state

    ket = reference.uniform_ket(n)
    state = np.outer(ket, ket) if jumps else ket
    stops = duration * np.unique(np.concatenate([[1], *corners.values()]))
    for begin, end in itertools.pairwise(stops):
        state = reference.integrate(derivative, state, end, begin)
    p = state.diagonal().real if jumps else abs(state) ** 2
    success = p[energies.argmin()]
    return {"success": success, "log_success": np.log(success), "energy": p @ energies}[objective]


def assert_matches(problem, point, form="exact", objective="success", c_ops=(), field=None, seed=0):
    """Along a random direction in each parameter, to 1e-5 of that parameter's largest slope."""
    terms = None if field is None else [(qutip.qdiags(field, 0), rqa.ramp(0, 1))]
    anneal, random = anneal_at(problem, point, form, terms=terms), np.random.default_rng(seed)
    value, derivatives = rqa.gradient(
        anneal, point["duration"], objective=objective, c_ops=list(c_ops)
    )
    model = form, objective, [c.full() for c in c_ops], 0.0 if field is None else field
    assert value == pytest.approx(plain_value(problem, point, *model), abs=1e-6)
    for name, values in point.items():
        assert np.shape(derivatives[name]) == np.shape(values)
        direction = random.choice([-1.0, 1.0], np.shape(values))
        higher, lower = (
            plain_value(problem, point | {name: values + step * direction}, *model)
            for step in (1e-4, -1e-4)
        )
        expected = pytest.approx(
            (higher - lower) / 2e-4, abs=1e-5 * np.max(abs(derivatives[name])) + 2e-9
        )
        assert np.sum(derivatives[name] * direction) == expected, name


def random_case(seed, n):
    random = np.random.default_rng(seed)
    ranges = {"A": (0.2, 1.5), "B": (-0.2, 1.5), "r": (-0.8, 0.8), "lam": (0.05, 0.8)}
    point = {x: random.uniform(*ends, random.integers(1, 4)) for x, ends in ranges.items()}
    point |= {"q": random.choice([0, random.uniform(-2, 2)]), "duration": random.uniform(0.5, 2.5)}
    return rqa.Ising.random(n, seed), point


def random_noise(seed, n, strength=0.3):
    """Complex, and different on each qubit."""
    matrices = np.random.default_rng(seed).normal(0, strength, (n, 2, 2, 2)) @ [1, 1j]
    return [qutip.expand_operator(qutip.Qobj(x), [2] * n, k) for k, x in enumerate(matrices)]


SEEDS, FORMS = st.integers(0, 10**6), st.sampled_from(["exact", "product"])
OBJECTIVES = st.sampled_from(["success", "log_success", "energy"])


@pytest.mark.slow
@settings(max_examples=8)
@given(SEEDS, st.integers(1, 4), FORMS, OBJECTIVES)
def test_closed_against_finite_differences(seed, n, form, objective):
    assert_matches(*random_case(seed, n), form, objective, seed=seed)


@pytest.mark.slow
@settings(max_examples=5)
@given(SEEDS, st.integers(1, 3), FORMS, OBJECTIVES)
def test_noisy_against_finite_differences(seed, n, form, objective):
    assert_matches(*random_case(seed, n), form, objective, random_noise(seed, n), seed=seed)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"r": [0.0, 0.0]},
        {"B": [0.0], "r": [0.0], "A": [3.0]},
        {"A": [1e-9, 0.0], "B": [4.0], "r": [0.0]},
        {"lam": [0.0, 0.0]},
        {"q": 1e-7},
    ],
)
def test_where_the_state_says_little_about_the_steps_that_the_slopes_need(changes):
    assert_matches(FOUR_SPINS, POINT | changes)


@pytest.mark.slow
def test_with_a_diagonal_term():
    assert_matches(FOUR_SPINS, POINT, field=np.cos(np.arange(16.0)))


@pytest.mark.slow
def test_noise_too_strong_to_undo_in_one_go():
    c_ops = rqa.noise.dephasing(3, 6.0) + rqa.noise.relaxation(3, 0.5)
    assert_matches(rqa.Ising.random(3, 1), POINT | {"duration": 3.0}, c_ops=c_ops)


@pytest.mark.parametrize("form", ["exact", "product"])
@pytest.mark.parametrize(
    ("n", "noise"), [(5, None), (7, None), (10, None), (1, "complex"), (4, "complex"), (5, "real")]
)
def test_every_instruction_set_and_size_against_differences_of_evolve(
    instruction_set, form, n, noise
):
    c_ops = {"complex": random_noise, "real": lambda *_: rqa.noise.relaxation(n, 0.1)}
    c_ops, problem = noise and c_ops[noise](0, n), rqa.Ising.random(n, 2)
    point = POINT | {"duration": 0.5}
    direction = {x: np.cos(np.arange(np.size(v))).reshape(np.shape(v)) for x, v in point.items()}

    def energy(step):
        moved = {x: v + step * direction[x] for x, v in point.items()}
        options = {"c_ops": c_ops, "times": [0], "method": "split", "options": {"atol": 1e-9}}
        return rqa.evolve(
            anneal_at(problem, moved, form), moved["duration"], **options
        ).final_energy

    derivatives = rqa.gradient(
        anneal_at(problem, point, form), 0.5, objective="energy", c_ops=c_ops
    )[1]
    along = sum(np.sum(derivatives[x] * direction[x]) for x in point)
    assert along == pytest.approx((energy(1e-5) - energy(-1e-5)) / 2e-5, rel=1e-5)


def test_a_closed_form():
    """A constant field alone turns a spin, so the success is sin²(A T)."""
    anneal = rqa.Anneal(rqa.Ising([1.0], None), rqa.Schedule(0.7, 0))
    value, derivatives = rqa.gradient(anneal, 30, initial_state=[1])
    assert value == pytest.approx(np.sin(21) ** 2)
    assert derivatives["A"] == pytest.approx([30 * np.sin(42)])
    assert derivatives["duration"] == pytest.approx(0.7 * np.sin(42))
    assert (derivatives["r"].size, derivatives["lam"].size, derivatives["q"]) == (0, 0, 0)


def test_a_level_ramp_has_two_values_and_an_infinite_lam_no_slope():
    term = rqa.Reinforcement(rqa.ramp(0.1, 0.1), q=2)
    _, derivatives = rqa.gradient(rqa.Anneal(FOUR_SPINS, rqa.Schedule(rqa.ramp(1, 1), 1), term), 1)
    assert [len(derivatives[x]) for x in ("A", "B", "r")] == [2, 1, 2]
    assert derivatives["lam"].tolist() == [0]


def test_beside_a_function_of_ones_own():
    curved = rqa.Anneal(FOUR_SPINS, rqa.Schedule(lambda s: np.cos(1.5 * s), lambda s: s * s))

    def success(r, duration):
        anneal = curved.replace(reinforcement=rqa.Reinforcement(r, -1, 0.5))
        return abs(reference.final_ket(anneal, duration)[3]) ** 2

    anneal = curved.replace(reinforcement=rqa.Reinforcement(0.3, -1, 0.5))
    assert rqa.gradient(anneal, 2, wrt=["r", "duration"])[1] == {
        "r": pytest.approx([(success(0.3001, 2) - success(0.2999, 2)) / 2e-4], rel=1e-5),
        "duration": pytest.approx((success(0.3, 2.0001) - success(0.3, 1.9999)) / 2e-4, rel=1e-5),
    }
    with pytest.raises(ValueError, match="has A = <lambda>.*leave 'A' out of wrt"):
        rqa.gradient(anneal, 2)


def test_a_run_with_more_steps_than_are_kept(monkeypatch):
    anneal = anneal_at(FOUR_SPINS, POINT)
    whole = rqa.gradient(anneal, 6)[1]
    monkeypatch.setattr(adjoint, "_MOST_STEPS", 5)
    for name, derivatives in rqa.gradient(anneal, 6)[1].items():
        np.testing.assert_allclose(derivatives, whole[name], atol=1e-6)


def test_memory_does_not_follow_the_steps():
    anneal, peaks = rqa.Anneal(rqa.Ising.random(10, 0)), []
    for duration in (1, 100):
        tracemalloc.start()
        rqa.gradient(anneal, duration)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 16 * 1024 * 10  # ten states, where it takes hundreds of steps


def test_batches_are_single_runs_on_any_number_of_threads():
    problems = [rqa.Ising.random(3 + seed % 2, seed) for seed in range(5)]
    anneal = anneal_at(problems[0], POINT)
    values, derivatives = rqa.gradient(anneal, 2, problems=problems, threads=3)
    for k, problem in enumerate(problems):
        value, own = rqa.gradient(anneal.replace(problem=problem), 2)
        assert values[k] == value
        np.testing.assert_equal({name: x[k] for name, x in derivatives.items()}, own)
    exact = [plain_value(x, POINT, "exact", "energy") for x in problems]
    found = rqa.scores(anneal, 2, problems=problems, objective="energy", threads=2)
    np.testing.assert_allclose(found, exact, atol=1e-6)


def test_a_failure_stops_the_other_threads():
    mixed = [rqa.Ising([1e9] * 12, None), *(rqa.Ising.random(12, seed) for seed in range(2))]
    before = threading.active_count()
    with pytest.raises(ValueError, match="steps, and the limit"):
        rqa.scores(rqa.Anneal(mixed[0]), 1e5, problems=mixed, threads=3)
    assert threading.active_count() == before


def test_scores_run_whatever_evolve_does():
    problems = [
        rqa.Search(0.1),
        rqa.Ising([1.0], None),
        rqa.Search(0.3),
        qutip.sigmax() + qutip.sigmaz(),
    ]
    anneal = rqa.Anneal(problems[0], reinforcement=rqa.Reinforcement(0.3, lam=0.5))
    alone = [rqa.evolve(anneal.replace(problem=x), 2, method="dop853") for x in problems]
    found = rqa.scores(anneal, 2, problems=problems, threads=2)
    np.testing.assert_allclose(found, [x.success_probability for x in alone], atol=1e-6)


def test_a_result_decided_by_rounding_warns():
    ring = rqa.Ising(None, {(k, (k + 1) % 5): 1 for k in range(5)})
    anneal = rqa.Anneal(ring, reinforcement=rqa.Reinforcement(2, 0, 0.5))
    with pytest.warns(rqa.SensitivityWarning, match="this result"):
        rqa.gradient(anneal, 100)
    with pytest.warns(rqa.SensitivityWarning, match=r"problems \[1\]"):
        rqa.scores(anneal, 100, problems=[rqa.Ising([1.0], None), ring])


def reinforced(**more):
    return rqa.Anneal(FOUR_SPINS, reinforcement=rqa.Reinforcement(0.3, lam=0.5, **more))


@pytest.mark.parametrize(
    ("anneal", "arguments", "message"),
    [
        (reinforced(source=rqa.Shots(10, 0.5)), {}, "cannot run source=Shots"),
        (reinforced(), {"objective": rqa.PauliSum({"X0": 1j})}, "objective must be Hermitian"),
        (reinforced(), {"objective": qutip.sigmax()}, "objective must have dims"),
        (reinforced(), {"c_ops": [[rqa.noise.dephasing(4, 1)[0], np.ones(101)]]}, "stretch"),
        (reinforced(), {"objective": "gap"}, "objective must be"),
        (reinforced(), {"wrt": ["gamma"]}, "each entry of wrt"),
        (reinforced(), {"options": {"order": 3}}, "unknown options"),
        (reinforced(), {"problems": []}, "at least one problem"),
        (
            rqa.Anneal(FOUR_SPINS, rqa.Schedule(0, 1)),
            {"objective": "log_success", "initial_state": [1] * 4},
            "no logarithm",
        ),
    ],
)
def test_refusals_give_the_reason(anneal, arguments, message):
    with pytest.raises(ValueError, match=message):
        rqa.gradient(anneal, 1, **arguments)


def test_a_gradient_that_cannot_fit_is_refused_at_once():
    with pytest.raises(MemoryError, match="40 spins"):
        rqa.gradient(rqa.Anneal(rqa.Ising.random(40, 0)), 1)
