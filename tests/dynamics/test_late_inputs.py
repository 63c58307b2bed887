"""A result does not depend on what changes after its run, and a loaded one agrees or refuses."""

import copy
import functools
import pickle
import types

import numpy as np
import pytest
import qutip

import qutip_rqa as rqa

H = rqa.PauliSum({"Z0": 0.5, "Z0 Z1": 1, "Z1": -0.2})
Z = [rqa.PauliSum({f"Z{k}": 1}) for k in range(2)]
GAIN = 0.2


def from_a_global(s, means=1.0):
    return GAIN * s * means


class Scaling:
    gain = 0.2

    def __call__(self, s, means=1.0):
        return self.gain * s * means


def changeable(kind, monkeypatch):
    """The function 0.2 s, or 0.2 s × means, and a way to change it."""
    gain, array, instance, module = 0.2, np.array([0.2]), Scaling(), types.ModuleType("settings")
    module.gain = 0.2

    def rebind():
        nonlocal gain
        gain = 1.0

    return {
        "closure": (lambda s, m=1.0: gain * s * m, rebind),
        "global": (from_a_global, lambda: monkeypatch.setitem(globals(), "GAIN", 1.0)),
        "array": (lambda s, m=1.0: array[0] * s * m, lambda: array.fill(1)),
        "partial": (
            functools.partial(lambda a, s, m=1.0: a[0] * s * m, array),
            lambda: array.fill(1),
        ),
        "instance": (instance, lambda: setattr(instance, "gain", 1.0)),
        "method": (instance.__call__, lambda: setattr(instance, "gain", 1.0)),
        "class": (instance, lambda: monkeypatch.setattr(Scaling, "gain", 1.0)),
        "module": (lambda s, m=1.0: module.gain * s * m, lambda: setattr(module, "gain", 1.0)),
    }[kind]


COPIED, HIDDEN = (
    ["closure", "global", "array", "partial", "instance", "method"],
    ["class", "module"],
)


@pytest.mark.parametrize("kind", COPIED + HIDDEN)
def test_a_function_of_s_that_changes(kind, monkeypatch, tmp_path):
    r, change = changeable(kind, monkeypatch)
    anneal = rqa.Anneal(H, None, rqa.Reinforcement(r, lam=0.5))
    results = [rqa.evolve(anneal, 5), rqa.evolve_mps(anneal, 1), rqa.track(anneal, steps=20)]
    results.append(rqa.pimc(anneal, steps=5, seed=0))
    assert all(result.anneal is anneal for result in results[:3])
    change()
    assert r(1.0) == 1 and results[0].controls[-1, 0] == pytest.approx(0.401742, abs=1e-6)
    for result in results:
        result.save(tmp_path / "run.npz")
        for one in (result, rqa.load(tmp_path / "run.npz")):
            assert one.anneal.reinforcement.at(0.75)[0] == pytest.approx(0.15)


@pytest.mark.parametrize("kind", COPIED + HIDDEN)
def test_a_law_that_changes(kind, monkeypatch):
    function, change = changeable(kind, monkeypatch)
    anneal = rqa.Anneal(H, None, rqa.FeedbackLaw(function, Z, Z))
    result = rqa.evolve(anneal, 5, times=[5], options={"store_controls": False})
    change()
    if kind in HIDDEN:
        with pytest.raises(ValueError, match="no longer give the same result"):
            result.open_loop()
    else:
        assert result.controls == pytest.approx(0.2 * result.spins, abs=1e-8)
        replay = rqa.evolve(result.open_loop(), 5)
        assert replay.probabilities == pytest.approx(result.probabilities, abs=1e-4)


def test_arrays_lists_and_operators_that_change():
    start, rate, options = np.array([1, -1]), [0.2], {"atol": 1e-7}
    problem, dense = rqa.Ising([0.5, -0.2], {(0, 1): 1}), 0.1 * Z[1].to_qobj(2).to("dense")
    c_ops = [qutip.QobjEvo([Z[0].to_qobj(2), lambda t: rate[0]]), dense]
    anneal = rqa.Anneal(problem, None, rqa.Reinforcement(0.3, lam=0.5))
    given = {"initial_state": start, "c_ops": c_ops, "options": options}
    expected, result = rqa.evolve(anneal, 3, **given).controls, rqa.evolve(anneal, 3, **given)
    sampled = rqa.simulated_annealing(problem, seed=0)
    start[0], rate[0], problem.J.data[:], dense.data.as_ndarray()[:] = -1, 2, 5, 0
    anneal.problem = rqa.PSpin(3, 3)
    c_ops.clear(), options.clear()
    assert result.controls == pytest.approx(expected, abs=1e-9)
    assert result.settings["initial_state"].tolist() == [1, -1]
    assert result.sample(1, 0).shape == (1, 2)
    for one in (sampled, pickle.loads(pickle.dumps(sampled))):
        assert one.problem.energy(one.spins) == pytest.approx(one.energies)


class Weighted(rqa.Problem):
    variables = range(2)

    def __init__(self):
        self.fields = np.array([0.5, -0.2])

    def batch_energy(self, spins):
        return spins @ self.fields + spins.prod(axis=1)


@pytest.mark.parametrize("copied", [lambda x: x, copy.copy, copy.deepcopy])
def test_a_problem_of_ones_own_that_changes(copied):
    problem, gain = Weighted(), [0.2]
    anneal = rqa.Anneal(problem, None, rqa.Reinforcement(lambda s: gain[0] * s, lam=0.5))
    result = copied(rqa.evolve(anneal, 5))
    problem.fields[:], gain[0] = 9, 1
    assert result.controls[-1, 0] == pytest.approx(0.401742, abs=1e-6)
    assert {"anneal", "settings"} <= set(dir(result))


@pytest.mark.parametrize("frequency", [40, 300])
def test_a_held_law_that_varies_between_its_samples_is_saved(frequency, tmp_path):
    law = rqa.FeedbackLaw(
        lambda s, m: -2 * np.sin(frequency * s) * (1 + m), Z, Z, rqa.Shots(10**12, 1)
    )
    (result := rqa.evolve(rqa.Anneal(H, None, law), 5, times=[5], seed=0)).save(
        tmp_path / "run.npz"
    )
    for one in (result, rqa.load(tmp_path / "run.npz")):
        replay = rqa.evolve(one.open_loop(), 5, initial_state="driver")
        assert replay.probabilities == pytest.approx(result.probabilities, abs=2e-5)


def test_a_loaded_result_with_too_few_controls_refuses_an_unchecked_replay(tmp_path):
    law = rqa.FeedbackLaw(lambda s, m: -s * m, Z, Z)
    rqa.evolve(rqa.Anneal(H, None, law), 15, times=[15]).save(tmp_path / "run.npz")
    with pytest.raises(ValueError, match="too few times"):
        rqa.load(tmp_path / "run.npz").open_loop(None)


def test_a_quickly_varying_function_is_saved_closely(tmp_path):
    rqa.save(tmp_path / "anneal.npz", rqa.Anneal(H, rqa.Schedule(1, lambda s: np.sin(90 * s))))
    s = np.random.default_rng(0).random(500)
    saved = rqa.load(tmp_path / "anneal.npz").schedule.problem
    assert saved(s) == pytest.approx(np.sin(90 * s), abs=2e-5)


@pytest.mark.parametrize(
    ("function", "control"),
    [(lambda s, m: 3 * (m + 1) * (0.333 < s < 0.373), "X0"), (lambda s, m: 0.7 * (m < -0.2), "Z0")],
)
def test_the_replay_of_a_law_that_jumps_needs_few_corners(function, control):
    law = rqa.FeedbackLaw(function, Z[0], rqa.PauliSum({control: 1}))
    given = {"c_ops": rqa.noise.dephasing(2, 0.05)}
    anneal = (result := rqa.evolve(rqa.Anneal(H, None, law), 5, **given)).open_loop()
    assert len(anneal.kinks) < 250
    replay = rqa.evolve(anneal, 5, **given)
    assert replay.probabilities == pytest.approx(result.probabilities, abs=1e-4)
