import io
import json
import zipfile
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import qutip_rqa as rqa
from qutip_rqa._storable import Storable

ISING = rqa.Ising({"a": 0.5, ("b", 1): -1}, {("a", ("b", 1)): 0.7}, 2.5, domain="binary")
TERM = rqa.Reinforcement(rqa.ramp(0, 0.5), -2, 0.5)
PAUSE = rqa.Schedule.from_points([(0, 0), (1, 0.4), (2, 0.4), (3, 1)])
NOISE = rqa.noise.dephasing(2, 0.1)
ANNEAL = rqa.Anneal(ISING, PAUSE, TERM)
SHOTS = ANNEAL.replace(reinforcement=rqa.Reinforcement(0.2, source=rqa.Shots(10, 0.5)))
RESULTS = {
    "closed": lambda: rqa.evolve(ANNEAL, 1, e_ops={"z": NOISE[0]}, options={"store_states": True}),
    "open": lambda: rqa.evolve(ANNEAL, 1, c_ops=[qutip.lindblad_dissipator(NOISE[0])], times=[1]),
    "bath": lambda: rqa.evolve(ANNEAL, 0.1, bath=rqa.noise.OhmicBath(1, 0.01), times=[0.1]),
    "shots": lambda: rqa.evolve(SHOTS, 1, runs=2, seed=2**70, times=[1]),
    "jumps": lambda: rqa.trajectories(ANNEAL, 1, c_ops=NOISE, feedback="ensemble", ntraj=3),
    "track": lambda: rqa.track(rqa.Anneal(rqa.PSpin(1, 1), driver=qutip.sigmay()), steps=3),
    "mean field": lambda: rqa.mean_field(rqa.Anneal(rqa.PSpin(3, 3)), steps=5),
    "diagram": lambda: rqa.phase_diagram(rqa.Anneal(rqa.PSpin(3, 3)), [0, 1], steps=5),
    "sat": lambda: rqa.pimc(rqa.Anneal(rqa.Sat([(1, -2), ()]), reinforcement=TERM), runs=2),
    "terms": lambda: rqa.simulated_annealing(rqa.Polynomial({("x", "y", "z"): 1, (): 2})),
    "perceptron": lambda: rqa.simulated_annealing(rqa.Perceptron.random(6, 3, cost="hinge")),
}


def assert_same(a, b):
    if isinstance(a, Storable):
        assert type(a) is type(b)
        assert_same(a._arguments(), b._arguments())
    elif isinstance(a, dict):
        assert list(a) == list(b)
        assert_same(list(a.values()), list(b.values()))
    elif isinstance(a, list):
        for x, y in zip(a, b, strict=True):
            assert_same(x, y)
    elif sparse.issparse(a):
        assert_same(a.toarray(), b.toarray())
    elif isinstance(a, qutip.Qobj):
        assert_same([a.dims, a.superrep, a.full()], [b.dims, b.superrep, b.full()])
    elif isinstance(a, np.ndarray):
        np.testing.assert_array_equal(a, b, strict=True)
    else:
        assert a == b


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.npz"


@pytest.mark.parametrize("name", RESULTS)
def test_results_come_back_whole(name, path):
    result = RESULTS[name]()
    result.save(path)
    loaded = rqa.load(path)
    assert_same(result, loaded)
    assert repr(loaded) == repr(result) and loaded.version == rqa.__version__
    assert loaded.plot().has_data() and "<table>" in loaded._repr_html_()
    with np.load(path, allow_pickle=False) as plain:
        assert json.loads(plain["qutip_rqa.json"])["format"] == 1


names = st.recursive(
    st.text() | st.integers() | st.binary() | st.floats(allow_nan=False) | st.none(),
    lambda inner: st.tuples(inner, inner) | st.frozensets(inner, max_size=2),
    max_leaves=4,
)


@pytest.mark.slow
@settings(max_examples=20)
@given(st.lists(names, min_size=1, max_size=4, unique=True))
def test_names_survive(tmp_path_factory, variables):
    path = tmp_path_factory.mktemp("names") / "problem.npz"
    rqa.save(path, rqa.Ising(np.ones(len(variables)), None, variables=variables))
    assert list(rqa.load(path).variables) == variables


def test_what_is_kept_of_a_users_own_objects(path):
    class Parity(rqa.Problem):
        variables = range(2)

        def _energy(self, spins):
            return 0.5 * spins[:, 0] * spins[:, 1] + spins[:, 1]

    def wave(s):
        return np.sin(3 * s)

    def purity(t, state):
        return state.purity()

    anneal = rqa.Anneal(Parity(), reinforcement=rqa.Reinforcement(wave, lam=lambda s: np.inf))
    result = rqa.evolve(anneal, 1, e_ops=[purity])
    result.save(path)
    loaded = rqa.load(path)
    assert_same(loaded.expect, result.expect)
    assert "r=wave (sampled)" in repr(loaded)
    again = rqa.evolve(loaded.anneal, 1)
    assert again.probabilities == pytest.approx(result.probabilities, abs=1e-5)
    with pytest.raises(ValueError, match="purity was not saved"):
        rqa.evolve(loaded.anneal, 1, e_ops=loaded.settings["e_ops"])
    rqa.save(path, rqa.Polynomial({(Fraction(1, 2), Fraction(1, 3)): 2.0}))
    assert rqa.load(path).energies().tolist() == [2, -2, -2, 2]


def test_a_failed_write_leaves_the_old_file(path, monkeypatch):
    rqa.save(path, ISING)

    def full(*arguments, **keywords):
        raise OSError("no space left")

    monkeypatch.setattr(np, "save", full)
    with pytest.raises(OSError, match="no space.*result.npz"):
        rqa.save(path, rqa.Ising.random(3))
    assert_same(rqa.load(path), ISING)
    assert list(path.parent.iterdir()) == [path]


def rewritten(path, member, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[member] = change(members[member])
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)


def as_npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("member", "change", "message"),
    [
        ("qutip_rqa.json", lambda x: x.replace(b'"format": 1', b'"format": 2'), "upgrade"),
        ("qutip_rqa.json", lambda x: x.replace(b"Ising", b"eval"), "damaged"),
        ("array0.npy", lambda x: as_npy(np.array([{}, {}])), "allow_pickle"),
        ("array2.npy", lambda x: as_npy(np.array([10**9])), "damaged.*indices"),
    ],
)
def test_foreign_content_is_refused(path, member, change, message):
    rqa.save(path, ISING)
    rewritten(path, member, change)
    with pytest.raises(ValueError, match=message):
        rqa.load(path)


def test_cut_off_files_are_refused(path):
    rqa.save(path, ISING)
    whole = path.read_bytes()
    for length in range(0, len(whole), 37):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="result.npz is damaged"):
            rqa.load(path)


def test_files_of_format_1_open():
    folder = Path(__file__).with_name("format1")
    loaded = {path.stem: rqa.load(path) for path in folder.glob("*.npz")}
    assert loaded["evolve"].success_probability == pytest.approx(0.2527940, abs=1e-6)
    assert loaded["evolve"].anneal.reinforcement == rqa.Reinforcement(-1, 0.01)
    assert loaded["track"].gap[0] == pytest.approx(2)
    assert loaded["mean_field"].transition == pytest.approx(0.43496, abs=1e-5)
    assert loaded["phase_diagram"].magnetization[:, -1] == pytest.approx([1, 1])
    assert loaded["pimc"].problem.decode(loaded["pimc"].best_spins) == {"a": 0, ("b", 1): 1}
    assert loaded["pimc"].seed == 1 and loaded["pimc"].best_energy == pytest.approx(0.3)
    assert loaded["tune"].score > loaded["tune"].untuned.score
    for result in loaded.values():
        assert result.version == "0.1.0"
        assert result.plot().has_data() and repr(result)


def test_files_with_laws_chains_and_clauses_from_an_earlier_release_open():
    folder = Path(__file__).with_name("format1_ed15c7c")
    law, chain, clauses, bqm = (rqa.load(folder / f"{x}.npz") for x in ("law", "mps", "sat", "bqm"))
    replay = rqa.evolve(law.open_loop(), 3)
    assert replay.probabilities == pytest.approx(law.probabilities, abs=1e-4)
    again = rqa.evolve_mps(chain.anneal, 2, times=chain.times, **chain.settings)
    assert again.correlations == pytest.approx(chain.correlations, abs=2e-4)
    assert clauses.best_energy == 10 and clauses.problem.weights.tolist() == [10, 10, 1]
    assert tuple(bqm.anneal.problem.variables) == (0, 2, 1)
    assert rqa.evolve(bqm.anneal, 2).spins[-1] == pytest.approx(bqm.spins[-1], abs=1e-6)
    for result in (law, chain, clauses, bqm):
        assert result.plot().has_data() and repr(result)


@pytest.mark.slow
def test_a_flipped_bit_is_refused_or_harmless(path):
    rqa.save(path, ISING)
    whole = path.read_bytes()
    for place in range(len(whole)):
        flipped = whole[place] ^ 1 << place % 8
        path.write_bytes(whole[:place] + bytes([flipped]) + whole[place + 1 :])
        try:
            assert_same(rqa.load(path), ISING)
        except ValueError as error:
            assert "result.npz is damaged" in str(error)


@pytest.mark.parametrize("length", [b"99999999999", b"1"])
def test_an_array_of_the_wrong_shape_is_refused(path, length):
    rqa.save(path, ISING)
    shape = b"(" + length + b",), }" + b" " * (11 - len(length))
    rewritten(path, "array0.npy", lambda x: x.replace(b"(2,), }" + b" " * 10, shape))
    with pytest.raises(ValueError, match="result.npz is damaged.*claims the shape"):
        rqa.load(path)


def test_files_of_version_0_2_open():
    loaded = {x.stem: rqa.load(x) for x in Path(__file__).with_name("format1_v0.2").glob("*.npz")}
    assert loaded["bath"].top_weight == pytest.approx(0.047108, abs=1e-6)
    assert loaded["bath"].anneal.terms[0][1](0.5) == 1
    assert loaded["solve"].settings["tries"][0]["solver"] == "simulated_annealing"
    again = rqa.evolve(loaded["tune"].anneal, 2).success_probability
    assert again == pytest.approx(loaded["tune"].score, abs=1e-6)
    assert all(result.plot().has_data() and repr(result) for result in loaded.values())
