"""The Hamiltonian inside QuTiP's own solvers."""

import pickle

import numpy as np
import pytest
import qutip
import reference
from reference import FOUR_SPINS

import qutip_rqa as rqa
from qutip_rqa._operators import Hamiltonian
from qutip_rqa._operators.transverse import apply_operator
from qutip_rqa.dynamics.qutip_bridge.operator import SpinOperator

ANNEAL = rqa.Anneal(FOUR_SPINS, reinforcement=rqa.Reinforcement(rqa.ramp(0.1, 0.5), -2, 0.5))
H, KET = rqa.hamiltonian(ANNEAL, 2), rqa.initial_state(ANNEAL)
NOISE = rqa.noise.relaxation(4, 0.1)
TIGHT = {"atol": 1e-10, "rtol": 1e-9, "nsteps": 10**5}
VERN = {**TIGHT, "method": "vern7"}
HAS_MATRIX_FORM = "matrix_form" in qutip.MESolver.solver_options


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", ["adams", "bdf", "dop853", "lsoda", "vern7", "vern9", "tsit5", "rqa_vern7"]
)
def test_every_integrator(method):
    options = {**TIGHT, "method": method}
    ket = qutip.sesolve(H, KET, [0, 2], options=options).final_state
    np.testing.assert_allclose(ket.full()[:, 0], reference.final_ket(ANNEAL, 2), atol=1e-6)
    expected = reference.final_density(ANNEAL, 2, lambda t: [c.full() for c in NOISE])
    for extra in [{}, {"matrix_form": True}][: 1 + HAS_MATRIX_FORM]:
        rho = qutip.mesolve(H, KET, [0, 2], NOISE, options={**options, **extra}).final_state
        np.testing.assert_allclose(rho.full(), expected, atol=1e-6)


def test_sums_scaling_and_pickling():
    field = qutip.expand_operator(qutip.sigmay(), [2] * 4, 1)
    total = (
        field
        + 0.5 * pickle.loads(pickle.dumps(H))
        + H / 2
        + qutip.QobjEvo([field, lambda t: t])
        + 1
    )
    expected = reference.final_ket(ANNEAL, 2, extra=lambda t: (1 + t) * field.full() + np.eye(16))
    ket = qutip.sesolve(total, KET, [0, 2], options=TIGHT).final_state
    np.testing.assert_allclose(ket.full()[:, 0], expected, atol=1e-6)


def test_expectation_values_see_the_state():
    ket = qutip.rand_ket([2] * 4, seed=1)
    matrix = reference.dense_hamiltonian(ANNEAL)(0.5, abs(ket.full()[:, 0]) ** 2)
    expected = qutip.expect(qutip.Qobj(matrix, dims=H.dims), ket)
    assert H.copy().expect(1, ket) == pytest.approx(expected)
    assert H.copy().expect(1, ket.proj()) == pytest.approx(expected)
    np.testing.assert_allclose(
        H(0).full(), reference.dense_hamiltonian(ANNEAL)(0, np.full(16, 1 / 16))
    )


def test_a_hamiltonian_without_feedback_is_an_ordinary_one():
    anneal = ANNEAL.replace(reinforcement=None)
    plain = rqa.hamiltonian(anneal, 2)
    np.testing.assert_allclose(plain(1).full(), reference.dense_hamiltonian(anneal)(0.5, None))
    ket = qutip.propagator(plain, 2, options=TIGHT) @ KET
    np.testing.assert_allclose(ket.full()[:, 0], reference.final_ket(anneal, 2), atol=1e-6)


def stale_state():
    used = H.copy()
    used.expect(0.5, KET)
    return used(1.0)


SZ = rqa.noise.dephasing(4, 1)[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: H(1.0), "none was given"),
        (stale_state, "none was given"),
        (lambda: qutip.propagator(H, 1, options=VERN), "no propagator"),
        (lambda: qutip.propagator(H, 1, c_ops=NOISE, options=VERN), "no propagator"),
        (lambda: qutip.sesolve(H, KET.proj(), [0, 1], options=VERN), "no density matrix"),
        (
            lambda: qutip.correlation_2op_1t(H, KET, [0, 1], NOISE, SZ, SZ, options=VERN),
            "correlation",
        ),
        (lambda: qutip.sesolve(H, KET.proj(), [3, 4], options=VERN), "no density matrix"),
        (
            lambda: qutip.correlation_2op_2t(
                H, KET, [3], [0, 1], NOISE, SZ, NOISE[0], options=VERN
            ),
            "correlation",
        ),
        (
            lambda: qutip.sesolve(H, KET, [0, 1], args={"qutip_rqa_state": 1}, options=VERN),
            "reserved",
        ),
        (
            lambda: qutip.sesolve(H, KET, [0, 1], args={"qutip_rqa_state": None}, options=VERN),
            "none",
        ),
        (
            lambda: qutip.smesolve(
                H,
                KET.proj(),
                [0, 0.1],
                sc_ops=[SZ],
                ntraj=1,
                seeds=1,
                options={"method": "milstein_imp", "dt": 0.01, "progress_bar": ""},
            ),
            "none was given",
        ),
    ],
)
def test_misuse_raises(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_no_matrix_is_built(monkeypatch):
    def refuse(size):
        raise AssertionError("the driver was written out")

    monkeypatch.setattr("qutip_rqa._operators.base.transverse_matrix", refuse)
    assert qutip.sesolve(H, KET, [0, 1], e_ops=[H], options=VERN).expect[0][0] < 0
    assert qutip.mesolve(H, KET, [0, 1], NOISE, options=VERN).final_state.tr() == pytest.approx(1)
    with pytest.raises(AssertionError, match="written out"):
        H(0).full()


@pytest.mark.parametrize("n", [1, 2, 4, 5, 6, 8])
@pytest.mark.parametrize("order", "CF")
def test_operator_against_its_matrix(instruction_set, n, order):
    random = np.random.default_rng(n)
    diagonal = random.standard_normal(2**n)
    H = Hamiltonian([], 0.0)
    H.flip, H.scaled = 0.7, (1.0, diagonal)
    ours = qutip.Qobj(SpinOperator(2**n, H)) * (1 + 2j)
    dense = (1 + 2j) * (0.7 * reference.transverse(n) + np.diag(diagonal))
    x = np.array(random.standard_normal((2**n, 2**n, 2)) @ [1, 1j], order=order)
    for columns in (x, x[:, :1], x[:, :3]):
        np.testing.assert_allclose((ours @ qutip.Qobj(columns)).full(), dense @ columns, atol=1e-12)
    np.testing.assert_allclose((qutip.Qobj(x) @ ours.dag()).full(), x @ dense.conj(), atol=1e-12)
    np.testing.assert_allclose(qutip.spre(ours)(qutip.Qobj(x)).full(), dense @ x, atol=1e-12)
    np.testing.assert_allclose(qutip.spost(ours)(qutip.Qobj(x)).full(), x @ dense, atol=1e-12)
    assert (ours @ ours).dtype is not qutip.data.Dense
    assert (ours @ qutip.qeye(2**n, dtype="dia")).dtype is not qutip.data.Dense
    np.testing.assert_allclose(
        qutip.tensor(ours, qutip.sigmay()).full(), np.kron(dense, qutip.sigmay().full())
    )


@pytest.mark.parametrize("start", range(8))
@pytest.mark.parametrize("dtype", [float, complex])
def test_operator_at_every_alignment(instruction_set, start, dtype):
    random = np.random.default_rng(start)
    padded = np.full(600, np.nan)  # a read past either end would spread NaN
    x = padded[start + 8 :][: 32 * np.dtype(dtype).itemsize]
    x[:] = random.standard_normal(len(x))
    x, diagonal = x.view(dtype), random.standard_normal(256)
    expected = 0.7 * reference.transverse(8) @ x + diagonal * x
    np.testing.assert_allclose(apply_operator(0.7, diagonal, x), expected, atol=1e-12)


def test_listed_by_qutip(capsys):
    qutip.about()
    assert f"qutip-rqa: {rqa.__version__}" in capsys.readouterr().out
