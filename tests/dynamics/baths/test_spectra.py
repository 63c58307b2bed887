"""Every form in which QuTiP hands out a spectrum."""

import numpy as np
import pytest
import qutip
import reference

import qutip_rqa as rqa

PAIR = rqa.Anneal(rqa.Ising([0.5, -0.7], {(0, 1): 0.3}))

# A step in the spectrum makes Redfield's density matrix slightly negative.
TOO_STRONG = pytest.mark.filterwarnings("ignore:.*too strong for the Bloch")


def success(spectrum, anneal=PAIR, duration=5, **options):
    bath = rqa.noise.Bath(spectrum, **options)
    return rqa.evolve(anneal, duration, bath=bath, times=[duration]).success_probability


def thermal(density):
    """γ(ω) = 2 J(ω) (n + 1) at temperature 0.5, for an odd J."""
    return lambda w: 2 * density(w + 1e-30) / -np.expm1(-(w + 1e-30) / 0.5)


def drude(w):
    return 2 * 0.02 * 3 * w / (w**2 + 9)


DRUDE = qutip.DrudeLorentzEnvironment(T=0.5, lam=0.02, gamma=3)


def test_an_ohmic_environment():
    environment = qutip.OhmicEnvironment(T=0.5, alpha=0.02 * np.pi, wc=10, s=1)
    assert success(environment) == pytest.approx(0.859691, abs=1e-6)


@pytest.mark.parametrize(
    ("environment", "density"),
    [
        (DRUDE, drude),
        (
            qutip.UnderDampedEnvironment(T=0.5, lam=0.3, gamma=1, w0=2),
            lambda w: 0.09 * w / ((w**2 - 4) ** 2 + w**2),
        ),
        (qutip.BosonicEnvironment.from_spectral_density(drude, T=0.5), drude),
    ],
)
@pytest.mark.parametrize("equation", ["redfield", "adiabatic"])
def test_thermal_environments_on_degenerate_levels(environment, density, equation):
    twins = rqa.Anneal(rqa.Ising([0.5, 0.5], None))
    found, expected = (
        success(x, twins, 1, equation=equation) for x in (environment, thermal(density))
    )
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "terms"), [("pade", 4), pytest.param("matsubara", 400, marks=pytest.mark.slow)]
)
def test_an_expansion_may_be_slightly_negative(kind, terms):
    fit = DRUDE.approximate(kind, Nk=terms)
    assert fit.power_spectrum(-8.0) < 0
    strong = rqa.Anneal(rqa.Ising([4.0], None))
    assert success(fit, strong, 2) == pytest.approx(success(DRUDE, strong, 2), abs=1e-3)


def test_an_expansion_with_too_few_terms_warns():
    with pytest.warns(RuntimeWarning, match="taken as 0; give its expansion more terms") as caught:
        success(DRUDE.approximate("matsubara", Nk=2), duration=1)
    assert len(caught) == 1


@pytest.mark.slow
def test_an_environment_from_its_correlation_function():
    ohmic, t = qutip.OhmicEnvironment(T=0.5, alpha=0.05, wc=3, s=1), np.linspace(0, 60, 3000)
    fit = qutip.BosonicEnvironment.from_correlation_function(
        ohmic.correlation_function(t), t, T=0.5
    )
    assert success(fit, duration=2) == pytest.approx(success(ohmic, duration=2), abs=1e-3)


def step(t, w):
    return 0.01 * (w > 0)


STEP = qutip.coefficient(step, args={"w": 0})


@pytest.mark.parametrize(
    "spectrum",
    [
        STEP,
        step,
        lambda t, w=0: step(t, w),
        lambda w, rate=0.01: rate * (w > 0),
        STEP * qutip.coefficient(lambda t: 1.0),
        qutip.coefficient(lambda w: 0.01 * (w > 0)),
        qutip.coefficient(np.array([0, 0.01, 0.01]), tlist=np.array([-9, 1e-12, 9]), order=0),
    ],
)
@TOO_STRONG
def test_coefficients_as_brmesolve_takes_them(spectrum):
    anneal = rqa.Anneal(rqa.Ising([0.3, -0.2], {(0, 1): 1.0}))
    assert success(spectrum, anneal, 2) == pytest.approx(0.4842829, abs=1e-6)


def test_a_flat_spectrum_that_depends_on_time_is_a_collapse_operator():
    def burst(t):
        return 3.0 * (2 < t < 2.05)

    c_ops = [[z, lambda t: burst(t) ** 0.5] for z in rqa.noise.dephasing(2, 1)]
    expected = rqa.evolve(PAIR, 5, c_ops=c_ops).success_probability
    assert success(lambda t, w: burst(t)) == pytest.approx(expected, abs=1e-6)
    assert abs(expected - rqa.evolve(PAIR, 5).success_probability) > 0.01


@TOO_STRONG
def test_rounding_does_not_decide_the_rate_within_a_multiplet():
    """A step at ω = 0, on levels that a symmetry makes equal."""
    anneal = rqa.Anneal(rqa.PSpin(3, 2))
    matrix = reference.dense_hamiltonian(anneal)
    spins = [reference.on_spin(reference.Z, k, 3) for k in range(3)]

    def derivative(t, rho):
        return reference.redfield(matrix(t / 2, None), rho, lambda w: 0.1 * (w > 1e-8), spins)

    expected = reference.integrate(derivative, np.full((8, 8), 1 / 8), 2, rtol=1e-8)
    found = success(lambda w: 0.1 * (w > 0), anneal, 2)
    assert found == pytest.approx(2 * expected[0, 0].real, abs=2e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: success("0.1 * (w > 0)"), "qutip.coefficient"),
        (lambda: success(lambda w: 0.1 * (w > 0) - 0.01), "must be at least 0"),
        (lambda: success(lambda w: 0.1j), "must be a real number"),
        (lambda: success(lambda w: np.nan), "must be finite"),
        (lambda: success(lambda t, w: (1 + t) * np.exp(-w * w), lamb_shift=True), "time"),
        (lambda: success(lambda w: 1e12), "rates of .* need some"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["vern7", "multirate"])
def test_a_run_that_stops_making_progress_raises(method):
    rough = rqa.noise.Bath(lambda w: 0.5 * (1 + np.sin(1e9 * w)))
    anneal = rqa.Anneal(rqa.Ising([0.6], None))
    with pytest.raises(qutip.solver.IntegratorException, match="has stalled at t = "):
        rqa.evolve(anneal, 1e4, bath=rough, method=method, options={"rtol": 1e-9, "atol": 1e-9})


@pytest.mark.parametrize("levels", [None, 7])
def test_populations_within_a_multiplet_do_not_depend_on_its_basis(levels):
    """The start is one mixture of the three levels with a single excitation."""
    frozen = rqa.Anneal(rqa.Ising([0.5] * 3, None), rqa.Schedule.constant())
    down, up = np.linalg.eigh(0.5 * reference.Z - reference.X)[1].T
    start = qutip.tensor(*map(qutip.Qobj, (down, up, down)))
    bath = rqa.noise.OhmicBath(1, 0, levels=levels)
    found = rqa.evolve(frozen, 0.1, bath=bath, initial_state=start, times=[0.1]).level_populations
    np.testing.assert_allclose(found[0, :4], [0, 1, 0, 0], atol=1e-6)
