from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import qutip_rqa as rqa

FIGURE_4 = {"r": (-2, 0), "q": (0, 2)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("duration", "q", "linear", "grover"),
    [
        (2, 0, 0.2527940, 0.2557566),
        pytest.param(6, 0, 0.7791528, 0.7834319, marks=pytest.mark.slow),
        pytest.param(10, 1.5, 0.8007443, 0.9325142, marks=pytest.mark.slow),
    ],
)
def test_the_search_optima_of_figure_4(duration, q, linear, grover):
    for schedule, least in ((rqa.Schedule.linear(), linear), (rqa.Schedule.grover(0.1), grover)):
        anneal = rqa.Anneal(rqa.Search(0.1), schedule)
        options = {"duration": duration, "budget": 80, "baseline": False, "executor": 1}
        result = rqa.tune(rqa.evolve, anneal, FIGURE_4, **options)
        assert result.score >= least
        assert result.parameters["q"] == pytest.approx(q, abs=0.3)
        direct = rqa.evolve(result.anneal, duration).success_probability
        assert result.score == pytest.approx(direct, abs=1e-6)


@pytest.mark.slow
def test_the_p_spin_model_gains_as_much_from_its_schedule():
    bounds = {"r": [(-4, 4)] * 6, "q": (-2, 2), "lam": (0, 1)}
    quick = {"method": "split", "options": {"atol": 1e-2}, "executor": 1}
    result = rqa.tune(rqa.evolve, rqa.PSpin(8, 3), bounds, duration=5, **quick)
    assert result.untuned.score == pytest.approx(0.33, abs=0.005)
    assert rqa.evolve(result.anneal, 5).success_probability >= 0.84
    assert rqa.evolve(result.baseline.anneal, 5).success_probability >= 0.84
    assert result.baseline.anneal.reinforcement is None
    assert len(result.parameters["r"]) == 6 and len(result.baseline.parameters["path"]) == 4
    assert len(result.tuned.history) <= 300 and len(result.baseline.history) <= 300


def two_wells(anneal, x, y):
    """A broad well at the centre, where the search starts, and a deeper one in a corner."""
    if x < 0.1:
        raise ArithmeticError
    broad, deep = np.hypot(x - 0.5, y - 0.5), np.hypot(x - 0.9, y - 0.1)
    return {"energy": min(broad**2 - 1, 8 * deep**2 - 1.2)}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_global_stage_finds_the_deeper_well_past_failures(seed):
    bounds, options = {"x": (0, 1), "y": (0, 1)}, {"budget": 200, "seed": seed, "executor": 1}
    result = rqa.tune(two_wells, rqa.PSpin(2, 2), bounds, objective="energy", **options)
    assert result.parameters == pytest.approx({"x": 0.9, "y": 0.1}, abs=1e-3)
    assert np.isnan(result.tuned.history).any()
    assert result.baseline is None and result.untuned is None


def test_unseen_problems_score_but_do_not_steer(tmp_path):
    problems = [rqa.Ising.random(2, seed) for seed in range(8)]
    options = {"duration": 1, "budget": 10, "q": 1.0, "executor": 1}
    bounds = {"r": (-1, 1)}
    result = rqa.tune(rqa.evolve, problems[0], bounds, problems=problems[:4], unseen=0.5, **options)
    sets = {"problems": problems[:2], "unseen": problems[4:]}
    other = rqa.tune(rqa.evolve, problems[0], bounds, **sets, **options)
    assert other.parameters == result.parameters
    assert other.anneal.reinforcement.q == 1
    direct = {
        name: np.array(
            [rqa.evolve(x.anneal.replace(problem=p), 1).success_probability for p in problems[4:]]
        )
        for name, x in (("tuned", other.tuned), ("baseline", other.baseline))
    }
    difference = direct["tuned"] - direct["baseline"]
    assert other.tuned.scores == pytest.approx(direct["tuned"], abs=1e-6)
    assert other.gain == pytest.approx(difference.mean(), abs=1e-6)
    assert other.gain_error == pytest.approx(difference.std(ddof=1) / 2, abs=1e-6)
    other.save(tmp_path / "tuned.npz")
    assert repr(rqa.load(tmp_path / "tuned.npz")) == repr(other)
    assert len(other.plot().lines) == 2


@pytest.mark.slow
def test_time_to_solution_with_whole_numbers_resumes_on_any_executor(tmp_path, monkeypatch):
    problem = rqa.Ising.random(16, seed=1)
    options = {"objective": "time_to_solution", "budget": 20, "runs": 64, "slices": 4, "sweeps": 1}
    options["target"] = problem.energies().min()
    bounds = {"steps": (1, 400), "r": (0, 0.1)}
    first = rqa.tune(rqa.pimc, problem, bounds, executor=1, checkpoint=tmp_path / "a", **options)
    assert isinstance(first.parameters["steps"], int)
    assert first.tuned.training_score == first.tuned.history.min() < first.tuned.history[0]
    with ThreadPoolExecutor(2) as pool:
        assert repr(rqa.tune(rqa.pimc, problem, bounds, executor=pool, **options)) == repr(first)
    monkeypatch.setattr("qutip_rqa.studies.runs.job.Job.__call__", None)
    again = rqa.tune(rqa.pimc, problem, bounds, executor=1, checkpoint=tmp_path / "a", **options)
    assert repr(again) == repr(first)


def test_a_function_as_the_objective():
    options = {"objective": lambda x: -x.gap[0], "steps": 2, "budget": 15, "executor": 1}
    result = rqa.tune(rqa.track, rqa.PSpin(2, 3), {"gamma": (0.5, 2)}, **options)
    assert result.score == pytest.approx(-4)


@pytest.mark.parametrize(
    ("bounds", "options", "error", "message"),
    [
        ({}, {}, ValueError, "at least one"),
        ({"r": (1, 0)}, {}, ValueError, "low < high"),
        ({"r": (0, np.inf)}, {}, ValueError, "finite"),
        ({"q": (0, 1)}, {}, ValueError, "no effect"),
        ({"rr": (0, 1)}, {}, TypeError, "'rr'"),
        ({"r": (0, 1)}, {"budget": 3}, ValueError, "budget"),
        ({"r": (0, 1)}, {"unseen": 0.5}, ValueError, "leaves none"),
        ({"r": (0, 1)}, {"baseline": {"r": (0, 1)}}, ValueError, "no reinforcement"),
        ({"r": (0, 1)}, {"steps": 0}, RuntimeError, "all failed.*steps"),
        ({"r": (0, 1)}, {"budget": 10}, ValueError, "only with a target"),
    ],
)
def test_bad_input(bounds, options, error, message):
    with pytest.raises(error, match=message):
        rqa.tune(rqa.pimc, rqa.PSpin(3, 2), bounds, executor=1, **options)
