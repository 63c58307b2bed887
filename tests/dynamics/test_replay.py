"""What a result says of its controls and its final state, and the replay without feedback."""

import csv

import numpy as np
import pytest
import qutip
import reference
from reference import FOUR_SPINS

import qutip_rqa as rqa
from qutip_rqa import DiagonalLaw, FeedbackLaw, PauliSum, State

Z = [PauliSum({f"Z{k}": 1}) for k in range(4)]
X = PauliSum({f"X{k}": -1 for k in range(4)})
BIAS = FeedbackLaw(lambda s, m: -0.8 * s * m, Z, Z)
TERM = rqa.Reinforcement(rqa.piecewise([0, 0.4, 0.1]), -2, 0.5)
PRODUCT = rqa.Reinforcement(rqa.ramp(0, 0.5), lam=0.5, approximation="product")


def run(law, duration=5, **keywords):
    return rqa.evolve(rqa.Anneal(FOUR_SPINS, None, law), duration, **keywords)


@pytest.mark.parametrize("noise", [{}, {"c_ops": rqa.noise.dephasing(4, 0.05)}])
@pytest.mark.parametrize(
    "law",
    [
        BIAS,
        FeedbackLaw(BIAS.function, Z, Z, State(0.5, 0.75)),
        FeedbackLaw(lambda s, m: 0.1 * s * m, X, Z[0] * Z[1] + 2),
        rqa.Reinforcement(0.3, 1, 0.5, source=State(0.5)),
        rqa.Reinforcement(rqa.ramp(0, 1), lam=0.5, on=[1, 2], basis=qutip.gates.snot()),
        [TERM, DiagonalLaw(lambda s, p: -2 * s * p**2)],
        PRODUCT,
    ],
)
def test_a_replay_matches_its_closed_loop(law, noise):
    result = run(law, **noise)
    anneal = result.open_loop(tolerance=None)
    replay = rqa.evolve(anneal, 5, initial_state="driver", **noise)
    assert anneal.reinforcement is None
    for name in ("success", "spins", "energy", "probabilities"):
        assert getattr(replay, name) == pytest.approx(getattr(result, name), abs=1e-4)


def test_a_long_run_is_recorded_again_at_more_times():
    result = run(BIAS, 60, times=[60], initial_state=[1, 1, -1, 1], check_sensitivity=False)
    coarse, fine = (
        rqa.evolve(result.open_loop(x), 60, initial_state=[1, 1, -1, 1]).probabilities
        for x in (None, 1e-4)
    )
    assert abs(fine - result.probabilities).sum() / 2 < 1e-4 < abs(coarse - fine).sum() / 2


def test_a_random_run_replays_its_own_shots():
    result = run(FeedbackLaw(BIAS.function, Z, Z, rqa.Shots(20, 0.5)), seed=4)
    replay = rqa.evolve(result.open_loop(), 5)
    assert replay.probabilities == pytest.approx(result.probabilities, abs=1e-6)


def test_controls():
    result, held = run(BIAS), run(FeedbackLaw(lambda s, m: -m, Z, Z, State(1, 0.5)))
    assert result.controls == pytest.approx(-0.16 * result.times[:, None] * result.spins, abs=1e-10)
    expected = np.vstack([np.zeros((10, 4)), -held.spins[:100:20].repeat(20, axis=0)[:91]])
    assert held.controls == pytest.approx(expected, abs=1e-12)
    built_in = run(TERM, times=[2.5, 5])
    assert built_in.control_history is None and run(None).controls is None
    final = 0.1 * reference.entropy(built_in.probabilities, -2, 0.5)
    assert built_in.controls.shape == (2, 16) and built_in.controls[1] == pytest.approx(final)
    assert [x.shape for x in run([TERM, BIAS]).controls] == [(101, 16), (101, 4)]
    lines = result.plot(quantity="controls").lines
    assert np.column_stack([x.get_ydata() for x in lines]) == pytest.approx(result.controls)


def test_a_file_holds_what_the_law_did(tmp_path):
    (result := run([BIAS, PRODUCT])).save(tmp_path / "run.npz")
    loaded = rqa.load(tmp_path / "run.npz")
    assert "not saved" in repr(loaded) and np.array_equal(loaded.controls[0], result.controls[0])
    replay = rqa.evolve(loaded.open_loop(), 5)
    assert replay.probabilities == pytest.approx(result.probabilities, abs=1e-4)
    with pytest.raises(rqa.FeedbackError, match="not saved"):
        rqa.evolve(loaded.anneal, 5)
    run(BIAS, 15, times=[15]).save(tmp_path / "few.npz")
    with pytest.warns(RuntimeWarning, match="more times"):
        rqa.load(tmp_path / "few.npz").open_loop()


def test_a_replay_has_gradients_and_a_table(tmp_path):
    result = rqa.evolve(
        rqa.Anneal(FOUR_SPINS, None, PRODUCT, terms={"=u": (X, 0.0), "u0": (X, 0.0)}), 5
    )
    anneal = result.open_loop()
    assert [operator for operator, _ in anneal.terms[2:]] == Z
    value, derivatives = rqa.gradient(anneal, 5)
    operator, weight = anneal.terms[2]
    stronger = rqa.piecewise(1.001 * weight.values, s=weight.s)
    moved = rqa.evolve(anneal.replace(terms=[(operator, stronger), *anneal.terms[3:]]), 5)
    expected = value + 0.001 * derivatives["u1"] @ weight.values
    assert moved.success_probability == pytest.approx(expected, abs=1e-7)
    anneal.to_csv(tmp_path / "table.csv")
    header, *rows = csv.reader((tmp_path / "table.csv").read_text().splitlines())
    table = np.array(rows, float)
    assert header[:-1] == ["s", "A", "B", "'=u", "u0", "u1", "u2", "u3", "u4"]
    assert header[-1].endswith("-1 X3; u1 drives Z0; u2 drives Z1; u3 drives Z2; u4 drives Z3")
    anneal.to_csv(tmp_path / "bare.csv", name_operators=False)
    assert (tmp_path / "bare.csv").read_text().splitlines()[0] == ",".join(header[:-1])
    assert np.interp(0.333, table[:, 0], table[:, 5]) == pytest.approx(weight(0.333), abs=1e-12)


def test_a_table_has_both_sides_of_a_jump(tmp_path):
    rqa.Anneal(FOUR_SPINS, rqa.Schedule(np.cos, rqa.steps([1, 3]))).to_csv(tmp_path / "table.csv")
    s, A, B = np.loadtxt(tmp_path / "table.csv", delimiter=",", skiprows=1).T
    assert np.interp([0.49999, 0.50001], s, B) == pytest.approx([1, 3])
    assert np.interp(0.1234, s, A) == pytest.approx(np.cos(0.1234), abs=1e-6)


QUTRIT = qutip.jmat(1, "x") & qutip.qeye(2), qutip.jmat(1, "z") & qutip.sigmaz()


@pytest.mark.parametrize(
    ("anneal", "whole"),
    [
        (rqa.Anneal(rqa.Ising.random(5, 0)), None),
        (rqa.Anneal(rqa.Ising([1.0], None)), None),
        (rqa.Anneal(QUTRIT[1], driver=QUTRIT[0] + (qutip.qeye(3) & qutip.sigmax())), None),
        (rqa.Anneal(rqa.PSpin(3, 3), sector="symmetric"), rqa.Anneal(rqa.PSpin(3, 3))),
    ],
)
def test_correlations_and_samples(anneal, whole):
    result, final = rqa.evolve(anneal, 2), rqa.evolve(whole or anneal, 2).final_state
    dims, shots = final.dims[0], 20_000
    z = [
        qutip.expand_operator(qutip.qdiags(np.linspace(1, -1, d), 0), dims, k)
        for k, d in enumerate(dims)
    ]
    expected = np.array([[qutip.expect(a * b, final).real for a in z] for b in z])
    assert result.correlations == pytest.approx(expected, abs=1e-6)
    rows = result.sample(shots, seed=0)
    assert np.array_equal(rows, result.sample(shots, 0)) and set(rows.flat) <= {-1, 0, 1}
    assert rows.mean(axis=0) == pytest.approx(result.spins[-1], abs=4 / shots**0.5)
    assert 1.0 * rows.T @ rows / shots == pytest.approx(expected, abs=4 / shots**0.5)
