"""One-qubit noise by splitting, and in the Dicke basis."""

import numpy as np
import pytest
import qutip
import reference
from any_system import at
from hypothesis import example, given, settings
from hypothesis import strategies as st
from qutip import piqs

import qutip_rqa as rqa

TERM = rqa.Reinforcement(rqa.ramp(0, 0.3), -2, 0.5)
CHANNELS = [rqa.noise.dephasing, rqa.noise.relaxation, rqa.noise.excitation, rqa.noise.depolarising]


@pytest.mark.parametrize(("r", "expected"), [(None, 0.3148929), (TERM, 0.3430137)])
@pytest.mark.parametrize(("sector", "method"), [("symmetric", None), ("full", "split")])
def test_reference_values(r, expected, sector, method):
    c_ops = rqa.noise.dephasing(6, 0.02, sector=sector) + rqa.noise.relaxation(
        6, 0.01, sector=sector
    )
    anneal = rqa.Anneal(rqa.PSpin(6, 3), None, r, sector=sector)
    result = rqa.evolve(anneal, 10, c_ops=c_ops, method=method, times=[10])
    assert result.success_probability == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "threads"), [(1, 1), (2, 1), (3, 2), (5, 3)])
@pytest.mark.parametrize("is_real", [True, False])
def test_splitting_against_scipy(instruction_set, n, threads, is_real):
    anneal = rqa.Anneal(rqa.Ising.random(n, 1), rqa.Schedule(lambda s: np.cos(1.5 * s), 1), TERM)
    random = np.random.default_rng(n)
    c_ops = rqa.noise.relaxation(n, random.uniform(0, 0.3, n))
    if not is_real:
        local = 0.3 * random.standard_normal((n, 2, 2, 2)) @ [1, 1j]
        c_ops += [at(qutip.Qobj(x), site, [2] * n) for site, x in enumerate(local)]
    varying = rqa.noise.dephasing(n, 0.2)[0]
    expected = reference.final_density(
        anneal, 1, lambda t: [t * varying.full(), *(c.full() for c in c_ops)]
    )
    options = {"method": "split", "threads": threads, "times": [1]}
    found = rqa.evolve(anneal, 1, c_ops=[*c_ops, [varying, lambda t: t]], **options).final_state
    np.testing.assert_allclose(found.full(), expected, atol=1e-7)


@pytest.mark.parametrize(("rate", "atol"), [(0.1, 1e-2), (0.1, 1e-5), (0.1, 1e-8), (300, 1e-6)])
def test_the_error_of_splitting_is_controlled(rate, atol):
    anneal, c_ops = rqa.Anneal(rqa.Ising.random(2, 1), None, TERM), rqa.noise.depolarising(2, rate)
    duration = 8 if rate < 1 else 0.3
    expected = reference.final_density(anneal, duration, lambda t: [c.full() for c in c_ops])
    mixed = rqa.initial_state(anneal).proj()
    options = {"method": "split", "options": {"atol": atol}, "initial_state": mixed}
    found = rqa.evolve(anneal, duration, c_ops=c_ops, times=[duration], **options).final_state
    assert np.linalg.norm(found.full() - expected) < atol


def test_splitting_finds_a_pulse_of_noise():
    c_ops = [[qutip.sigmam(), lambda t: 500**0.5 * (4.37 < t < 4.372)]]
    idle = rqa.Anneal(rqa.Ising([1.0], None), rqa.Schedule(0, 0))
    found = rqa.evolve(idle, 10, c_ops=c_ops, initial_state=[1], method="split", times=[10])
    assert found.probabilities[0] == pytest.approx(np.exp(-1), abs=1e-6)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(1, 5), st.lists(st.floats(0, 0.3), min_size=4, max_size=4), st.booleans())
@example(2, [0, 0, 0, 1e-311], False)
def test_the_dicke_form_matches_the_full_space(n, rates, product):
    term = rqa.Reinforcement(0.4, -1, 0.3, approximation="product" if product else None)

    def run(sector, spin_x, **options):
        c_ops = [c for f, x in zip(CHANNELS, rates, strict=True) for c in f(n, x, sector=sector)]
        anneal = rqa.Anneal(rqa.PSpin(n, 3), None, term, sector=sector)
        c_ops.append([spin_x, lambda t: 0.2 * t])
        return rqa.evolve(anneal, 1, c_ops=c_ops, e_ops=[spin_x], times=[0.5, 1], **options)

    dicke = run("symmetric", qutip.Qobj(piqs.jspin(n, "x").full()))
    full = run("full", qutip.Qobj(reference.transverse(n) / 2, dims=[[2] * n] * 2))
    for name in ("success", "energy", "spins", "expect"):
        np.testing.assert_allclose(getattr(dicke, name), getattr(full, name), atol=1e-6)


@pytest.mark.parametrize(
    ("channel", "theirs"),
    list(zip(CHANNELS, [{"dephasing": 4}, {"emission": 1}, {"pumping": 1}], strict=False)),
)
def test_the_basis_is_that_of_piqs(channel, theirs):
    (ours,) = channel(5, 1.0, sector="symmetric")
    np.testing.assert_allclose(ours.full(), piqs.Dicke(5, **theirs).lindbladian().full(), atol=1e-5)


@pytest.mark.slow
def test_sixty_free_spins_are_each_like_one():
    def run(n, sector):
        anneal = rqa.Anneal(rqa.PSpin(n, 1), None, rqa.Reinforcement(0.3, 0, 0.2), sector=sector)
        c_ops = rqa.noise.depolarising(n, 0.3, sector=sector)
        return rqa.evolve(anneal, 0.3, c_ops=c_ops, times=[0.3])

    many = run(60, "symmetric")
    assert many.magnetization == pytest.approx(run(1, "full").magnetization, abs=1e-7)
    assert many.final_state.shape[0] == piqs.num_dicke_states(60)


SYMMETRIC = rqa.Anneal(rqa.PSpin(4, 3), sector="symmetric")
NOISE = rqa.noise.dephasing(4, 0.1, sector="symmetric")


def test_a_run_goes_on_from_a_saved_dicke_state(tmp_path):
    frozen = SYMMETRIC.replace(schedule=rqa.Schedule.constant())
    rqa.evolve(frozen, 1, c_ops=NOISE).save(tmp_path / "a")
    first = rqa.load(tmp_path / "a")
    second = rqa.evolve(frozen, 1, c_ops=first.settings["c_ops"], initial_state=first.final_state)
    whole = rqa.evolve(frozen, 2, c_ops=NOISE)
    np.testing.assert_allclose(second.probabilities, whole.probabilities, atol=1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rqa.noise.dephasing(2, [1, 2], sector="symmetric"), "one number"),
        (lambda: rqa.noise.dephasing(2, 1, sector="dicke"), "sector"),
        (lambda: rqa.noise.dephasing(5000, 1, sector="symmetric"), "GB"),
        (
            lambda: rqa.evolve(SYMMETRIC.replace(driver=qutip.jmat(2, "x")), 1, c_ops=NOISE),
            "driver",
        ),
        (lambda: rqa.evolve(SYMMETRIC, 1, c_ops=[qutip.destroy(9)]), "mixes total spins"),
        (lambda: rqa.evolve(SYMMETRIC, 1, c_ops=NOISE, method="split"), "sector"),
        (lambda: rqa.evolve(rqa.Anneal(rqa.PSpin(4, 3)), 1, c_ops=NOISE), "dims"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, MemoryError), match=message):
        call()
