"""Where a run starts, when H(0) is more than the driver."""

import numpy as np
import pytest
import qutip
import reference
from hypothesis import given
from hypothesis import strategies as st

import qutip_rqa as rqa

pytestmark = pytest.mark.filterwarnings("error")
TILTED = rqa.Anneal(rqa.Ising([1.0], None), terms=[(qutip.sigmaz(), lambda s: 1 - s)])
WALK = rqa.Anneal(reference.FOUR_SPINS, rqa.Schedule.constant())


def test_a_default_start_that_is_not_the_ground_state_warns():
    with pytest.warns(UserWarning, match="weight of 0.15 .*initial_state='ground'") as caught:
        result = rqa.evolve(TILTED, 50)
    assert caught[0].filename == __file__ and caught[0].category is rqa.InitialStateWarning
    assert result.initial_excitation == pytest.approx((1 - 0.5**0.5) / 2, abs=1e-3)
    confirmed = rqa.evolve(TILTED, 50, initial_state="driver")
    assert confirmed.success_probability == pytest.approx(0.850, abs=1e-3)


def test_the_ground_state_of_the_whole_hamiltonian(tmp_path):
    result = rqa.evolve(TILTED, 50, initial_state="ground")
    assert result.success_probability == pytest.approx(0.99997, abs=1e-5)
    result.save(tmp_path / "run")
    assert rqa.load(tmp_path / "run").settings["initial_state"] == "ground"


@given(st.integers(1, 7), st.integers(0, 100), st.floats(-2, 2).filter(lambda x: abs(x) > 0.1))
def test_the_start_and_its_excitation_against_dense_matrices(n, seed, driver):
    catalyst = qutip.expand_operator(qutip.sigmay(), [2] * n, seed % n)
    schedule, term = rqa.Schedule(driver, rqa.ramp(0.4, 1)), rqa.Reinforcement(3.0)
    anneal = rqa.Anneal(rqa.Ising.random(n, seed), schedule, terms=[(catalyst, 0.3)])
    H = reference.dense_hamiltonian(anneal)(0, None) + 0.3 * catalyst.full()
    ground = np.linalg.eigh(H)[1][:, 0]
    found = rqa.initial_state(anneal.replace(reinforcement=term), "ground").full()[:, 0]
    assert abs(ground.conj() @ found) == pytest.approx(1, abs=1e-9)
    with pytest.warns(rqa.InitialStateWarning):
        excitation = rqa.evolve(anneal.replace(terms=[(catalyst, 3.0)]), 0.01).initial_excitation
    ground = np.linalg.eigh(H + 2.7 * catalyst.full())[1][:, 0]
    overlap = ground.conj() @ rqa.initial_state(anneal).full()[:, 0]
    assert excitation == pytest.approx(1 - abs(overlap) ** 2, abs=2e-3)


def test_a_start_that_is_an_excited_eigenstate_is_noticed():
    reversed_field = TILTED.replace(terms=[(qutip.sigmax(), 2.0)])
    with pytest.warns(rqa.InitialStateWarning, match="weight of 1 "):
        rqa.evolve(reversed_field, 1)


def test_a_small_problem_term_gives_no_warning():
    nearly = rqa.Anneal(reference.FOUR_SPINS, rqa.Schedule(rqa.ramp(1, 0), rqa.ramp(0.02, 1)))
    assert 0 < rqa.evolve(nearly, 1).initial_excitation < 1e-3
    assert rqa.evolve(rqa.Anneal(reference.FOUR_SPINS), 1).initial_excitation is None


def test_the_other_solvers_warn_and_take_the_name():
    problems = [reference.FOUR_SPINS, rqa.Ising.random(4, 0)]
    lowest = [
        rqa.evolve(WALK.replace(problem=x), 1, initial_state="ground").success[0] for x in problems
    ]
    assert rqa.scores(WALK, 2, problems=problems, initial_state="ground") == pytest.approx(lowest)
    data = rqa.sweep(
        rqa.evolve, WALK, problems=problems, duration=2, initial_state="ground", executor=1
    )
    assert data.success.values == pytest.approx(lowest)
    noisy = {"c_ops": rqa.noise.dephasing(4, 0.1), "feedback": "ensemble", "ntraj": 2}
    assert rqa.trajectories(WALK, 0.1, initial_state="ground", **noisy).success[0] == pytest.approx(
        lowest[0]
    )
    for call in (
        lambda: rqa.gradient(WALK, 1),
        lambda: rqa.trajectories(WALK, 0.1, **noisy),
        lambda: rqa.sweep(rqa.evolve, WALK, problems=problems, duration=1, executor=1),
    ):
        with pytest.warns(rqa.InitialStateWarning) as caught:
            call()
        assert len(caught) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rqa.evolve(WALK, 1, initial_state="Ground"), "'driver', 'ground'"),
        (lambda: rqa.evolve(WALK, 1, initial_state=""), "'driver', 'ground'"),
        (
            lambda: rqa.initial_state(rqa.Anneal(rqa.PSpin(3, 2), rqa.Schedule(0, 1)), "ground"),
            "degenerate",
        ),
        (lambda: rqa.gradient(WALK, 1, initial_state="ground"), "moves with A and B"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
