import gzip
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import all_spins

import qutip_rqa as rqa

BQPJSON = {
    "variable_ids": [7, 3, 9],
    "variable_domain": "boolean",
    "scale": 2.0,
    "offset": 0.5,
    "linear_terms": [{"id": 3, "coeff": 1.0}, {"id": 3, "coeff": 0.5}],
    "quadratic_terms": [{"id_tail": 9, "id_head": 7, "coeff": -4.0}],
}
# The text, and the energy of binary variables a, b, c.
FILES = {
    "graph.txt": ("3 3\n1 2 1.5\n2 3 -2\n1 2 1\n", lambda a, b, c: -2.5 * (a != b) + 2 * (b != c)),
    "model.sparse": ("3 2\n1 1 -3\n1 3 2.5\n", lambda a, b, c: -3 * a + 5 * a * c),
    "model.qubo": ("c é\np qubo 0 3 1 1\n0 0 -3\n0 2 2.5\n", lambda a, b, c: -3 * a + 2.5 * a * c),
    "model.cnf": (
        "c é\np cnf 3 2\n1 -2\n0 3 0\n%\n0\n",
        lambda a, b, c: (not a and b) + (not c),
    ),
    "model.json": (json.dumps(BQPJSON, indent=1), lambda a, b, c: 1 + 3 * b - 8 * a * c),
}
SAVED_AS = {
    "clean": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16 without mark": lambda text: text.encode("utf-16-be"),
    "latin1": lambda text: text.encode("latin-1"),
    "crlf and blanks": lambda text: text.replace("\n", "\r\n\r\n").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "upper case": lambda text: text.upper().encode(),
}
LINES_SAVED_AS = {
    "title": lambda text: ("My instance\n\n" + text).encode(),
    "commas": lambda text: text.replace(" ", ",").encode(),
    "semicolons": lambda text: text.replace(" ", ";").replace(".", ",").encode(),
    "minus sign": lambda text: text.replace("-", "−").encode(),
}


@pytest.mark.parametrize("name", FILES)
def test_formats_as_people_save_them(tmp_path, name):
    text, energy = FILES[name]
    expected = np.array([energy(*x) for x in ((all_spins(3) + 1) // 2).tolist()])
    for label, save in (SAVED_AS | ({} if name == "model.json" else LINES_SAVED_AS)).items():
        (tmp_path / name).write_bytes(save(text))
        np.testing.assert_allclose(
            rqa.read_problem(tmp_path / name).energies(), expected, err_msg=label
        )
    np.testing.assert_allclose(
        rqa.read_problem(tmp_path / name, maximize=True).energies(), -expected
    )


def test_names_and_domains(tmp_path):
    decoded = {}
    for name, (text, _) in FILES.items():
        (tmp_path / name).write_text(text)
        decoded[name] = rqa.read_problem(tmp_path / name).decode([1, -1, 1])
    assert decoded == {
        "graph.txt": {1: 1, 2: -1, 3: 1},
        "model.sparse": {1: 1, 2: 0, 3: 1},
        "model.qubo": {0: 1, 1: 0, 2: 1},
        "model.cnf": {1: True, 2: False, 3: True},
        "model.json": {7: 1, 3: 0, 9: 1},
    }


@pytest.mark.parametrize(
    ("text", "format", "message"),
    [
        ("", None, "empty"),
        ("words\n", None, "no header"),
        ("3 2\n1 2 1\n", None, "line 2: .*cut off"),
        ("3 2\n1 2 1\n2 3", None, "line 3: .*cut off"),
        ("3 1\n1 2 1\n2 3 1\n", None, "header is wrong"),
        ("1 2 1\n2 3 1\n", None, "line 1: the header"),
        ("3 1\n0 2 1\n", None, "line 2: indices must run from 1"),
        ("3 1\n1 2 nan\n", None, "line 2: the value"),
        ("3 1\n1 2 1e999\n", None, "line 2: the value"),
        ("3 1\n1 2 1,234\n", None, "line 2: .*ambiguous"),
        ("3 1\n1 1 1\n", None, "line 2: .*ambiguous"),
        ("3 2\n1 2 1\n2 1 1\n", "biqmac", "line 3: .*both orders"),
        ("99999999999999 1\n1 2 1\n", None, "line 1: the header claims"),
        ("3 99999999999999\n1 2 1\n", None, "cut off"),
        ("p cnf 2 1\n1 -2\n", None, "line 2: .*cut off"),
        ("p cnf 2 1\n1 3 0\n", None, "line 2: literal 3"),
        ("p cnf 2 1\n1 0\n%\n2 0\n", None, "line 4"),
        ("p wcnf 2 1\n", None, "p wcnf"),
        ("p cnf 1 1\n1 0\n", "maxcut", "not the header of a maxcut"),
        ("p qubo 0 3 2 0\n0 0 1\n", None, "line 2: found 1 nodes"),
        ('{\n"scale": 1,\n', None, "line 3: .*cut-off"),
        ("[" * 10**5, None, "nested"),
        (json.dumps({**BQPJSON, "variable_ids": [3, 7]}), None, r"quadratic_terms\[0\]"),
        (json.dumps({**BQPJSON, "scale": float("nan")}), None, "scale"),
        ("3 0\n", "lp", "format must be"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files(tmp_path, text, format, message):
    (tmp_path / "bad").write_text(text)
    with pytest.raises(ValueError, match=message):
        rqa.read_problem(tmp_path / "bad", format)


def test_compressed_file(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"3 0\n"))
    with pytest.raises(ValueError, match="unpack"):
        rqa.read_problem(tmp_path / "a.gz")


@given(st.sampled_from(sorted(FILES)), st.integers(0, 200), st.binary(max_size=3))
def test_damage_gives_a_finite_problem_or_names_the_file(tmp_path_factory, name, at, junk):
    path, raw = tmp_path_factory.mktemp("damaged") / name, FILES[name][0].encode()
    path.write_bytes(raw[: at % len(raw)] + junk + raw[at % len(raw) + 1 :])
    try:
        problem = rqa.read_problem(path)
    except ValueError as error:
        assert name in str(error)
    else:
        assert np.isfinite(problem.energy(np.ones(problem.n)))


def test_small_public_instances(instances):
    gka = rqa.read_problem(instances / "gka1b.sparse")
    energies = gka.energies()
    assert energies.min() == -133 and (energies == -133).sum() == 1
    best = gka.decode(gka.configuration(energies.argmin()))
    assert [name for name, x in best.items() if x] == [1, 15, 18]
    assert (rqa.read_problem(instances / "uf20-01.cnf").energies() == 0).sum() == 8
    assert len(rqa.read_problem(instances / "uuf50-01.cnf").clauses) == 218
    pair = rqa.read_problem(instances / "bqpjson_2q.json")
    assert pair.variables == (304, 308) and pair.energies().tolist() == [-3, 1, 1, 1]
    with pytest.raises(ValueError, match="found 4 nodes.*18852.*cut off"):
        rqa.read_problem(instances / "coo_qubo.qubo")


def test_one_public_instance_in_two_formats(instances):
    first = rqa.read_problem(instances / "bqp50-1.sparse")
    second = rqa.read_problem(instances / "bqp50_1.qubo", maximize=True)
    spins = np.random.default_rng(0).choice([-1, 1], (50, 50))
    np.testing.assert_array_equal(first.energy(spins), second.energy(spins))


@pytest.mark.parametrize("name", ["G1.txt", "G11.txt", "g05_60.0", "pm1s_80.0"])
def test_public_graphs(instances, name):
    problem = rqa.read_problem(instances / name)
    a, b, weight = np.loadtxt(instances / name, skiprows=1, dtype=int).T
    spins = np.random.default_rng(0).choice([-1, 1], problem.n)
    assert problem.energy(spins) == -weight @ (spins[a - 1] != spins[b - 1])
