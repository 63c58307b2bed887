import numpy as np
import pytest
import qutip
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import FOUR_SPINS

import qutip_rqa as rqa

TERM = rqa.Reinforcement(rqa.ramp(0, 0.5), -2, 0.5)
ANNEAL = rqa.Anneal(FOUR_SPINS, reinforcement=TERM)


@settings(max_examples=12)
@given(st.integers(1, 6), st.floats(-0.5, 0.5), st.sampled_from([-1, 0, 2]), st.floats(0, 1))
def test_against_scipy(n, r, q, lam):
    anneal = rqa.Anneal(rqa.Ising.random(n, seed=n), reinforcement=rqa.Reinforcement(r, q, lam))
    expected = reference.final_ket(anneal, 2)
    for method in ("vern7", "split"):
        ket = rqa.evolve(anneal, 2, times=[2], method=method).final_state
        np.testing.assert_allclose(ket.full()[:, 0], expected, atol=1e-6)


def test_time_series_match_the_states():
    sx = qutip.expand_operator(qutip.sigmax(), [2] * 4, 0)
    e_ops = {"x": sx, "t": lambda t, state: t}
    result = rqa.evolve(
        ANNEAL, 5, times=[0.001, 1.3, 4], e_ops=e_ops, options={"store_states": True}
    )
    p = np.array([abs(state.full()[:, 0]) ** 2 for state in result.states])
    spins = reference.all_spins(4)
    np.testing.assert_allclose(result.success, p[:, 3])
    np.testing.assert_allclose(result.energy, p @ FOUR_SPINS.energy(spins), atol=1e-12)
    np.testing.assert_allclose(result.spins, p @ spins, atol=1e-12)
    np.testing.assert_allclose(result.magnetization, p @ spins.mean(axis=1), atol=1e-12)
    np.testing.assert_allclose(result.entropy, -(p * np.log(p)).sum(axis=1))
    np.testing.assert_allclose(result.expect["x"], qutip.expect(sx, result.states))
    assert result.expect["t"].tolist() == [0.001, 1.3, 4]
    assert result.success_probability == pytest.approx(0.5711492, abs=1e-6)  # at t = 5
    assert rqa.evolve(ANNEAL, 1).states == []


def test_summary_plot_and_progress(capsys):
    result = rqa.evolve(ANNEAL, 5, progress_bar="text")
    assert "100.0%" in capsys.readouterr().out
    assert "0.571149" in repr(result) and "exact" in result._repr_html_()
    np.testing.assert_array_equal(
        result.plot(quantity="energy").lines[0].get_ydata(), result.energy
    )
    with pytest.raises(TypeError, match="ax must be one.*quantity='energy'"):
        result.plot("energy")


def test_degenerate_ground_states_all_count():
    result = rqa.evolve(rqa.Anneal(rqa.Ising(None, {(0, 1): 0.1, (1, 2): 0.1, (0, 2): 0.1})), 3)
    assert result.success_probability == pytest.approx(result.probabilities[1:7].sum())


def test_a_large_offset_changes_only_the_phase():
    shifted = ANNEAL.replace(problem=rqa.Ising(FOUR_SPINS.h, FOUR_SPINS.J, 1e8))
    ket = rqa.evolve(shifted, 2).final_state.full()[:, 0]
    np.testing.assert_allclose(ket, reference.final_ket(ANNEAL, 2) * np.exp(-1e8j), atol=1e-6)


def test_own_driver_and_state():
    xs, y = [reference.on_spin(reference.X, i, 4) for i in range(4)], qutip.sigmay().full()
    driver = -sum(xs) + 0.3 * xs[0] @ xs[1] + 0.2 * reference.on_spin(y, 2, 4)
    anneal = ANNEAL.replace(driver=qutip.Qobj(driver))
    start = rqa.initial_state(anneal).full()[:, 0]
    assert np.vdot(start, driver @ start) == pytest.approx(np.linalg.eigvalsh(driver)[0])
    for given_state, ket in ((None, start), ([1, -1, 1, 1], np.eye(16)[4])):
        final = rqa.evolve(anneal, 2, initial_state=given_state).final_state.full()[:, 0]
        np.testing.assert_allclose(final, reference.final_ket(anneal, 2, ket), atol=1e-6)
    mixed = rqa.evolve(anneal, 2, initial_state=qutip.Qobj(np.outer(start, start.conj())))
    np.testing.assert_allclose(mixed.probabilities, rqa.evolve(anneal, 2).probabilities, atol=1e-7)


def test_ground_state_of_a_large_driver():
    xs = [qutip.expand_operator(qutip.sigmax(), [2] * 10, i) for i in range(10)]
    anneal = rqa.Anneal(rqa.PSpin(10, 3), driver=sum(xs))
    assert qutip.expect(sum(xs), rqa.initial_state(anneal)) == pytest.approx(-10)
    with pytest.raises(ValueError, match="degenerate"):
        rqa.initial_state(anneal.replace(driver=sum(xs[1:])))


@pytest.mark.parametrize(
    ("noise", "state", "operator", "expected"),
    [
        (rqa.noise.dephasing, None, qutip.sigmax(), np.exp(-0.6)),
        (rqa.noise.relaxation, [1], qutip.sigmaz(), 2 * np.exp(-0.3) - 1),
        (rqa.noise.excitation, [-1], qutip.sigmaz(), 1 - 2 * np.exp(-0.3)),
        (rqa.noise.depolarising, [1], qutip.sigmaz(), np.exp(-0.3)),
        (rqa.noise.depolarising, None, qutip.sigmax(), np.exp(-0.3)),
    ],
)
def test_rate_conventions(noise, state, operator, expected):
    idle = rqa.Anneal(rqa.Ising([0], {}), rqa.Schedule(1e-12, 0))
    result = rqa.evolve(idle, 1, c_ops=noise(1, 0.3), initial_state=state, e_ops=[operator])
    assert result.expect[0][-1] == pytest.approx(expected, abs=1e-7)


def test_time_dependent_c_ops():
    jumps = rqa.noise.relaxation(4, [0.1, 0, 0.2, 0.3])
    rho = rqa.evolve(ANNEAL, 2, c_ops=[[c, lambda t: t] for c in jumps]).final_state
    expected = reference.final_density(ANNEAL, 2, lambda t: [t * c.full() for c in jumps])
    np.testing.assert_allclose(rho.full(), expected, atol=1e-6)


@pytest.mark.parametrize("method", ["vern7", "split"])
def test_a_pulse_between_two_recorded_times_is_not_stepped_over(method):
    pulse = rqa.piecewise([0, 0, 1000, 0, 0], s=[0, 0.613, 0.6135, 0.614, 1])
    anneal = rqa.Anneal(rqa.Ising([0], {}), rqa.Schedule(pulse, 0))
    result = rqa.evolve(anneal, 1, initial_state=[1], times=[1], method=method)
    assert result.probabilities[1] == pytest.approx(np.sin(0.5) ** 2, abs=1e-7)


def test_floors_are_reported():
    with pytest.warns(rqa.FloorWarning):
        floored = rqa.evolve(
            ANNEAL.replace(reinforcement=rqa.Reinforcement(0.5, -2, floor=0.02)), 2
        )
    assert floored.floor_reached and "floor" in floored._rows()
    assert not rqa.evolve(ANNEAL, 2).floor_reached


def test_the_default_floor_does_not_change_a_run_from_one_configuration():
    def run(floor):
        anneal = ANNEAL.replace(reinforcement=rqa.Reinforcement(0.3, floor=floor))
        return rqa.evolve(anneal, 1, initial_state=[1, 1, 1, 1])

    with pytest.warns(rqa.FloorWarning):
        lower = run(1e-100)
    assert run(None).floor_reached
    np.testing.assert_allclose(run(None).probabilities, lower.probabilities, atol=1e-7)


STIFF = rqa.Anneal(rqa.PSpin(4, 3), reinforcement=rqa.Reinforcement(rqa.ramp(0, 10), -8, 10))


@pytest.mark.parametrize("method", ["vern7", "adams", "split"])
@pytest.mark.parametrize("noisy", [False, True])
def test_stiff_runs_stop(method, noisy):
    c_ops = rqa.noise.dephasing(4, 1e-9) if noisy and method != "split" else None
    with pytest.raises(rqa.StiffnessError, match="q = -8.*floor"):
        rqa.evolve(STIFF, 10, method=method, c_ops=c_ops, initial_state=[1, 1, 1, 1])


def test_stiff_runs_stop_in_plain_sesolve():
    options = {"method": "vern7", "nsteps": 10**9}
    start = qutip.basis([2] * 4, [0] * 4)
    with pytest.raises(rqa.StiffnessError):
        qutip.sesolve(rqa.hamiltonian(STIFF, 10), start, [0, 10], options=options)


@pytest.mark.parametrize("method", ["vern7", "adams", "split"])
def test_an_error_in_a_users_function_comes_through(method):
    anneal = ANNEAL.replace(reinforcement=rqa.Reinforcement(lambda s: np.nan if s > 0.7 else s))
    with pytest.raises(ValueError, match="r must be finite.* at s = 0.7"):
        rqa.evolve(anneal, 1, method=method)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rqa.evolve(rqa.Anneal(rqa.Ising.random(40, 1)), 1), "GB.*pimc"),
        (lambda: rqa.hamiltonian(rqa.Anneal(rqa.PSpin(5000, 3)), 1), "GB.*symmetric"),
        (lambda: rqa.initial_state(rqa.Anneal(rqa.PSpin(50, 3))), "GB"),
        (lambda: rqa.noise.dephasing(60, 0.1), "GB"),
        (
            lambda: rqa.evolve(rqa.Anneal(rqa.PSpin(18, 3)), 1, c_ops=[qutip.sigmaz()]),
            "trajectories",
        ),
        (lambda: rqa.evolve(rqa.Anneal(rqa.PSpin(18, 3)), 1, method="lsoda"), "vern7"),
    ],
)
def test_too_large(call, message):
    with pytest.raises(MemoryError, match=message):
        call()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"duration": 0}, "duration"),
        ({"duration": np.nan}, "duration"),
        ({"duration": 1e12}, "steps"),
        ({"anneal": FOUR_SPINS}, r"Anneal\(problem\)"),
        ({"anneal": rqa.Anneal(rqa.Ising([], {}))}, "no variables"),
        ({"anneal": ANNEAL.replace(schedule=rqa.Schedule(0, 1))}, "initial_state"),
        ({"times": [0, 2]}, "times"),
        ({"times": [0.5, 0.2]}, "times"),
        ({"method": "euler"}, "method"),
        ({"options": {"tolerance": 1}}, "unknown options.*tolerance"),
        ({"options": {"order": 1}, "method": "split"}, "unknown options.*order"),
        ({"options": {"atol": np.nan}}, "atol"),
        ({"c_ops": rqa.noise.dephasing(3, 0.1)}, r"c_ops\[0\] must have dims"),
        ({"c_ops": [np.nan * rqa.noise.dephasing(4, 1)[0]]}, "finite"),
        ({"c_ops": [0.1]}, r"c_ops\[0\]"),
        ({"c_ops": sum(rqa.noise.dephasing(4, 1)), "method": "split"}, "open system.*one qubit"),
        ({"anneal": rqa.Anneal(rqa.Search(0.1)), "method": "split"}, "Pauli strings"),
        ({"e_ops": ["x"]}, "e_ops"),
        ({"initial_state": 2 * rqa.initial_state(ANNEAL)}, "normalised"),
        ({"initial_state": qutip.basis(2, 0)}, "16 states"),
        ({"threads": 2, "method": "vern7"}, "split"),
        ({"runs": 2}, "random"),
        ({"progress_bar": "fancy"}, "progress_bar"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rqa.evolve(**{"anneal": ANNEAL, "duration": 1, **arguments})


@pytest.mark.parametrize(
    "call",
    [
        lambda tlist: rqa.evolve(ANNEAL, tlist),
        lambda tlist: rqa.scores(ANNEAL, tlist, problems=[FOUR_SPINS]),
        lambda tlist: rqa.hamiltonian(ANNEAL, tlist),
        lambda tlist: rqa.reinforce(qutip.sigmax(), TERM, tlist),
    ],
)
def test_a_tlist_is_no_duration(call):
    with pytest.raises(TypeError, match=r"duration must be one number.*times=.*tlist"):
        call(np.linspace(0, 5, 11))


def test_bad_noise_and_drivers():
    with pytest.raises(ValueError, match="rate must not be negative"):
        rqa.noise.dephasing(2, -1)
    with pytest.raises(ValueError, match="Hermitian"):
        ANNEAL.replace(driver=rqa.noise.relaxation(4, 1)[0])
    with pytest.raises(ValueError, match="16 states"):
        ANNEAL.replace(driver=qutip.sigmax())


@pytest.mark.slow
def test_ctrl_c():
    output = reference.run_python("""
import signal, threading, qutip_rqa as rqa
signal.signal(signal.SIGINT, signal.default_int_handler)
anneal = rqa.Anneal(rqa.Ising.random(10, 1), reinforcement=rqa.Reinforcement(0.1, 1, 0.5))
for method in ("vern7", "adams", "dop853", "split"):
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    try:
        rqa.evolve(anneal, 1e5, method=method, times=[1e5])
    except KeyboardInterrupt:
        print("stopped")
large = anneal.replace(problem=rqa.Ising.random(16, 1))
calls = [lambda: rqa.evolve(large, 1e5, threads=3, times=[1e5])] * 10
calls.append(lambda: rqa.gradient(anneal, 1e5, problems=[anneal.problem] * 9, threads=3))
for call in calls:
    threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
    try:
        call()
    except KeyboardInterrupt:
        print("stopped")
""")
    assert output.split() == ["stopped"] * 15
