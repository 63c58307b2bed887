import numpy as np
import pytest
import qutip
import reference
from reference import FOUR_SPINS

import qutip_rqa as rqa

ANNEAL = rqa.Anneal(FOUR_SPINS, reinforcement=rqa.Reinforcement(rqa.ramp(0, 0.5), -2, 0.5))
DEPHASING = rqa.noise.dephasing(4, 0.05)


def assert_within_errors(found, exact):
    for name in ("success", "energy", "spins"):
        assert (abs(getattr(found, name) - getattr(exact, name)) < 4 * found.errors[name]).all(), (
            name
        )


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, "split"])
def test_the_ensemble_matches_the_master_equation(method):
    options = {"times": [2, 5], "method": method, "ntraj": 2000, "seed": 0}
    found = rqa.trajectories(ANNEAL, 5, c_ops=DEPHASING, feedback="ensemble", **options)
    assert_within_errors(found, rqa.evolve(ANNEAL, 5, c_ops=DEPHASING, times=[2, 5]))
    assert found.success_probability == pytest.approx(0.4172196, abs=4 * found.success_error)
    assert found.success_error < 0.01 and found.final_state.tr() == pytest.approx(1)


@pytest.mark.slow
def test_general_and_time_dependent_jumps_over_several_ensembles():
    collective = sum(rqa.noise.relaxation(4, 0.04))
    c_ops = [collective, [rqa.noise.excitation(4, 0.05)[1], lambda t: t]]
    e_ops = {"x": qutip.Qobj(reference.transverse(4), dims=collective.dims)}
    options = {"c_ops": c_ops, "e_ops": e_ops, "times": [2]}
    found = rqa.trajectories(
        ANNEAL, 2, feedback="ensemble", ntraj=30, runs=12, seed=0, jump_interval=0.1, **options
    )
    exact = rqa.evolve(ANNEAL, 2, **options)
    assert_within_errors(found, exact)
    assert abs(found.expect["x"] - exact.expect["x"]) < 4 * found.errors["expect"]["x"]


@pytest.mark.slow
def test_individual_feedback_is_mcsolves_model_and_not_the_master_equation():
    anneal = rqa.Anneal(rqa.Ising([0.5], {}), rqa.Schedule.constant(), rqa.Reinforcement(3, 1))
    options = {"c_ops": rqa.noise.relaxation(1, 0.5), "times": [1.5, 3], "initial_state": [1]}
    found = rqa.trajectories(anneal, 3, feedback="individual", ntraj=150, seed=0, **options)
    peer = qutip.mcsolve(
        rqa.hamiltonian(anneal, 3),
        qutip.basis(2, 0),
        [0, 1.5, 3],
        options["c_ops"],
        e_ops=[qutip.sigmaz()],
        ntraj=150,
        seeds=1,
        options={"progress_bar": ""},
    )
    error = found.errors["magnetization"]
    combined = np.hypot(error, np.array(peer.std_expect[0][1:]) / np.sqrt(150))
    assert (abs(found.magnetization - peer.expect[0][1:]) < 4 * combined).all()
    assert (
        abs(found.magnetization - rqa.evolve(anneal, 3, **options).magnetization) > 4 * error
    ).any()


@pytest.mark.parametrize("feedback", ["ensemble", "individual"])
def test_seeds(feedback):
    def run(seed):
        c_ops = rqa.noise.dephasing(4, 1)
        return rqa.trajectories(
            ANNEAL, 1, c_ops=c_ops, feedback=feedback, ntraj=4, seed=seed, times=[1]
        )

    first = run(None)
    assert run(first.seed).success_probability == first.success_probability
    assert run(0).success_probability != run(1).success_probability


@pytest.mark.slow
def test_fourteen_spins_against_one():
    """Free spins at q = 0 evolve independently, so one spin's master equation is the answer."""
    term, options = rqa.Reinforcement(0.3, 0, 0.2), {"times": [1]}
    one = rqa.evolve(
        rqa.Anneal(rqa.PSpin(1, 1), None, term), 1, c_ops=rqa.noise.dephasing(1, 0.1), **options
    )
    many = rqa.trajectories(
        rqa.Anneal(rqa.PSpin(14, 1), None, term),
        1,
        c_ops=rqa.noise.dephasing(14, 0.1),
        feedback="ensemble",
        ntraj=24,
        seed=0,
        method="split",
        jump_interval=0.1,
        **options,
    )
    assert many.final_state is None
    assert abs(many.magnetization - one.magnetization) < 4 * many.errors["magnetization"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"feedback": "mean"}, "'ensemble', 'individual'"),
        ({"c_ops": []}, "c_ops"),
        ({"ntraj": 10**9}, "GB"),
        ({"feedback": "individual", "method": "split"}, "ensemble"),
        ({"jump_interval": -1}, "jump_interval"),
        ({"initial_state": rqa.initial_state(ANNEAL).proj()}, "ket"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((ValueError, MemoryError), match=message):
        rqa.trajectories(ANNEAL, 1, **{"c_ops": DEPHASING, "feedback": "ensemble", **arguments})


def test_observables_of_an_ensemble_see_the_shared_distribution():
    anneal = rqa.Anneal(rqa.Ising.random(4, 3), reinforcement=rqa.Reinforcement(0.5, -1, 0.5))
    H, c_ops = rqa.hamiltonian(anneal, 5), rqa.noise.dephasing(4, 0.1)
    e_ops = [H, lambda t, state: (H + 1).expect(t, state) - 1]
    options = {"c_ops": c_ops, "e_ops": e_ops, "times": [5], "method": "split", "seed": 0}
    found = rqa.trajectories(anneal, 5, feedback="ensemble", ntraj=400, **options)
    p = found.probabilities
    shared = p @ reference.dense_hamiltonian(anneal)(1.0, p).diagonal()
    np.testing.assert_allclose(found.expect, [[shared]] * 2)
    assert shared == pytest.approx(-2.969, abs=4 * found.errors["expect"][0][0])


@pytest.mark.slow
def test_the_default_interval_follows_the_rates():
    """Strong dephasing freezes the spin: it turns at the rate A² γ / (γ² + h²)."""
    anneal = rqa.Anneal(rqa.Ising([1.0], {}), rqa.Schedule.constant())
    options = {"c_ops": rqa.noise.dephasing(1, 100), "initial_state": [1]}
    found = rqa.trajectories(anneal, 10, feedback="ensemble", ntraj=200, seed=2, **options)
    assert found.success_probability == pytest.approx(0.0906, abs=4 * found.success_error)
    assert found.success_error < 0.02


@pytest.mark.parametrize(
    "feedback", ["ensemble", pytest.param("individual", marks=pytest.mark.slow)]
)
def test_shots_in_trajectories(feedback):
    """Noise on a spin that nothing couples to leaves the other as in a closed run."""
    term = rqa.Reinforcement(-0.8, 0, 0.5, source=rqa.Shots(10**14, 0.5, delay=0.2), on=[0])
    anneal = rqa.Anneal(rqa.Ising([0.6, 0.3], None), None, term)
    options = {"c_ops": rqa.noise.relaxation(2, [0, 0.5]), "feedback": feedback, "seed": 0}
    found = rqa.trajectories(anneal, 4, ntraj=4, **options).spins[:, 0]
    np.testing.assert_allclose(found, rqa.evolve(anneal, 4, seed=0).spins[:, 0], atol=1e-5)
    assert abs(found - rqa.evolve(anneal.replace(reinforcement=None), 4).spins[:, 0]).max() > 0.05


def test_shots_see_the_mean_of_an_ensemble():
    term = rqa.Reinforcement(
        -0.8, 0, 0.5, source=rqa.Shots(10**14, 0.5), basis=qutip.gates.hadamard_transform()
    )
    anneal, c_ops = rqa.Anneal(rqa.Ising([0.6], None), None, term), rqa.noise.dephasing(1, 0.3)
    options = {"c_ops": c_ops, "seed": 0, "times": [3]}
    found = rqa.trajectories(anneal, 3, feedback="ensemble", ntraj=2000, **options)
    expected = rqa.evolve(anneal, 3, **options).success_probability
    assert found.success_probability == pytest.approx(expected, abs=4 * found.success_error)
