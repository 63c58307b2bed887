"""What results print and draw."""

import re
from decimal import Decimal

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import qutip_rqa as rqa
from qutip_rqa._reporting.summary import Summarized, with_error, within

PAIR = rqa.Ising({"<a>": 0.3, "b": -0.5}, {("<a>", "b"): -1})
ANNEAL = rqa.Anneal(PAIR, reinforcement=rqa.Reinforcement(rqa.ramp(0, 0.4), lam=0.5))
SPINS = rqa.Anneal(rqa.PSpin(4, 3))


def tuned():
    return rqa.tune(rqa.evolve, ANNEAL, {"r": [(0, 1)] * 2}, duration=1, budget=12, executor=1)


def averages():
    steady = rqa.Anneal(PAIR, rqa.Schedule.constant())
    return rqa.pimc(steady, beta=1, steps=300, warmup=50, runs=16, seed=0).averages


RESULTS = {
    rqa.EvolutionResult: lambda: rqa.evolve(ANNEAL, 1),
    rqa.MPSResult: lambda: rqa.evolve_mps(ANNEAL, 1, ground_states=[1, 1]),
    rqa.TrackResult: lambda: rqa.track(ANNEAL, steps=20),
    rqa.MeanFieldResult: lambda: rqa.mean_field(SPINS, steps=20),
    rqa.PhaseDiagram: lambda: rqa.phase_diagram(SPINS, [0, 1], steps=5),
    rqa.MonteCarloResult: lambda: rqa.pimc(ANNEAL, runs=3, seed=0),
    rqa.ThermalAverages: averages,
    rqa.TuneResult: tuned,
    rqa.Tuned: lambda: tuned().tuned,
    rqa.BetheSolution: lambda: rqa.Bethe(PAIR, 1).solve([[1, 1], [1, -1]], lam=0.2),
}


def row(result, name):
    return re.search(rf"^  {name}  +(.*)", repr(result), re.M)[1]


def last_place(text):
    return 10.0 ** Decimal(text).as_tuple().exponent


def test_the_list_has_every_result():
    kinds = (x for x in vars(rqa).values() if isinstance(x, type) and issubclass(x, Summarized))
    assert set(kinds) == set(RESULTS)


@pytest.mark.parametrize("kind", RESULTS, ids=lambda x: x.__name__)
def test_a_result_has_a_short_summary_a_table_and_a_picture(kind):
    result = RESULTS[kind]()
    title, *rows = repr(result).splitlines()
    assert title == kind.__name__ and 3 <= len(rows) <= 16 and "array" not in repr(result)
    assert repr(result).replace("±", "").isascii()
    assert result._repr_html_().count("<tr>") == len(rows) and "<a>" not in result._repr_html_()
    ax = Figure().subplots()
    assert result.plot(ax) is ax and ax.has_data() and ax.get_xlabel() and ax.get_ylabel()


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.641311, 0.0432, "0.64 ± 0.04"),
        (0.641311, 0.0123, "0.641 ± 0.012"),
        (-1234.56, 96.0, "-1230 ± 100"),
        (3.456e-20, 4e-22, "3.46e-20 ± 4e-22"),
        (-1e-4, 0.3, "0.0 ± 0.3"),
        (2.5, 0.0, "2.5 ± 0"),
        (np.nan, 1.0, "nan ± 1"),
    ],
)
def test_a_value_with_its_error(value, error, text):
    assert with_error(value, error) == text


@given(st.floats(-1e3, 1e3), st.floats(1e-6, 1e3), st.integers(-30, 30))
def test_the_last_digit_follows_the_error_at_any_scale(value, error, power):
    value, error = value * 10.0**power, error * 10.0**power
    shown = with_error(value, error).split(" ± ")
    assert abs(float(shown[0]) - value) <= error / 5 and abs(float(shown[1]) - error) <= error / 5
    assert len(Decimal(shown[1]).normalize().as_tuple().digits) <= 2
    if abs(value) > 100 * error:
        text = within(value, error)
        assert last_place(text) > 0.99 * error
        assert abs(float(text) - value) <= 0.51 * last_place(text)


@pytest.mark.parametrize("options", [None, {"atol": 1e-3}, {"atol": 1e-5, "rtol": 1e-4}])
def test_the_printed_success_is_right_to_its_last_digit(options):
    """Two levels under a constant H follow Rabi's formula."""
    anneal = rqa.Anneal(rqa.Ising([0.5], None), rqa.Schedule.constant())
    result = rqa.evolve(anneal, 7, initial_state=[1], method="vern7", options=options)
    text = row(result, "success probability")
    assert abs(float(text) - np.sin(7 * 1.25**0.5) ** 2 / 1.25) <= last_place(text)
    assert last_place(text) == pytest.approx({0: 1e-6, 1: 1e-3, 2: 0.1}[len(options or ())])


@pytest.mark.parametrize("steps", [15, 101, 1001])
def test_the_printed_gap_is_right_to_its_last_digit(steps):
    """The least gap of search is the root of p0, and an odd number of steps misses it."""
    text = row(rqa.track(rqa.Anneal(rqa.Search(0.1)), steps=steps), "minimum gap").split()[0]
    assert abs(float(text) - 0.1**0.5) <= 1.5 * last_place(text) < 0.2


def test_a_schedule_is_drawn_with_its_jumps():
    driver, problem = rqa.Schedule(rqa.steps([2, 0], [0, 1 / 3, 1]), np.square).plot().lines
    assert (driver.get_label(), problem.get_label()) == ("A", "B")
    s, values = driver.get_data()
    assert np.diff(s)[np.diff(values) != 0] < 1e-6 and set(values) == {0, 2}
    assert problem.get_ydata() == pytest.approx(problem.get_xdata() ** 2)


def test_an_anneal_draws_each_finite_weight():
    terms = {"catalyst": (rqa.PauliSum({"X0 X1": 1}), rqa.piecewise([0, 1, 0]))}
    anneal = rqa.Anneal(reference.FOUR_SPINS, None, rqa.Reinforcement(0.2), terms=terms)
    labels = [x.get_label() for x in anneal.plot(label="mine").lines]
    assert labels == ["A, mine", "B, mine", "catalyst, mine", "r, mine"]


def test_the_spectrum_of_search():
    result = rqa.track(rqa.Anneal(rqa.Search(0.1)), steps=20)
    gap = np.sqrt(1 - 3.6 * result.s * (1 - result.s))
    lower, upper = result.plot(quantity="levels").lines
    assert lower.get_ydata() == pytest.approx((1 - gap) / 2, abs=1e-9)
    assert upper.get_ydata() == pytest.approx((1 + gap) / 2, abs=1e-9)
    (excitation,) = result.plot(quantity="excitations").lines
    assert excitation.get_ydata() == pytest.approx(gap)


@pytest.mark.parametrize("solver", [rqa.evolve, rqa.evolve_mps])
def test_plots_of_each_spin_the_distribution_and_a_single_time(solver):
    anneal = rqa.Anneal(rqa.Ising.random(3, 0))
    series, final = solver(anneal, 1), solver(anneal, 1, times=[1])
    lines = series.plot(quantity="spins").lines
    assert np.column_stack([x.get_ydata() for x in lines]) == pytest.approx(series.spins)
    assert list(final.plot(quantity="spins").lines[0].get_ydata()) == pytest.approx(final.spins[0])
    assert final.plot().lines[0].get_marker() == "o"
    ax, exact = final.plot(quantity="probabilities"), rqa.evolve(anneal, 1).probabilities
    indices = [
        int(x.get_text().translate(str.maketrans("+−", "01", "\n")), 2)
        for x in ax.get_xticklabels()
    ]
    assert [x.get_height() for x in ax.patches] == pytest.approx(exact[indices], abs=1e-4)
    with pytest.raises(ValueError, match="'spins'.*'controls'"):
        final.plot(quantity="other")


def test_controls_are_drawn_as_they_are_replayed():
    term = rqa.Reinforcement(rqa.ramp(0, 0.5), lam=0.5, approximation="product")
    result = rqa.evolve(rqa.Anneal(rqa.Ising.random(6, 0), None, term), 3)
    replay, lines = result.open_loop(), result.plot(quantity="controls").lines
    assert [x.get_label() for x in lines] == [f"u{k}" for k in range(6)]
    for line, (_, weight) in zip(lines, replay.terms, strict=True):
        assert line.get_ydata() == pytest.approx(weight(result.times / 3), abs=1e-4)
    (ax := replay.plot()).figure.canvas.draw()
    assert len({(x.get_color(), x.get_linestyle()) for x in ax.lines}) == 8
    assert ax.get_legend().get_window_extent().x0 >= ax.get_window_extent().x1
