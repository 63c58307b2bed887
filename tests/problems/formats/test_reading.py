import bz2
import gzip
import json
import lzma
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from fuzzing import mutations
from hypothesis import given
from hypothesis import strategies as st
from reference import all_spins
from sample_files import BANNER, BQM, BQPJSON, SAMPLES

import qutip_rqa as rqa
from qutip_rqa.problems.formats.table import FORMATS

OF_SIZED = ["maxcut", "ising", "sg", "qubo", "biqmac", "qs"]
PACKED = {"": bytes, ".gz": gzip.compress, ".xz": lzma.compress, ".bz2": bz2.compress}
SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16 without mark": lambda text: text.encode("utf-16-be"),
    "latin1": lambda text: text.encode("latin-1"),
    "crlf and blanks": lambda text: text.replace("\n", "\r\n\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last line ending": lambda text: text.rstrip().encode(),
    "markdown": lambda text: f"```text\n{text.rstrip()}\n```\n".encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
}
LINES_SAVED_AS = {
    "upper case": lambda text: text.upper().encode(),
    "title": lambda text: ("My instance\n\n" + text).encode(),
    "commas": lambda text: text.replace(" ", ",").encode(),
    "padded": lambda text: text.replace(" ", ",").replace("\n", ",,\n,,,\n").encode(),
    "quoted": lambda text: re.sub(r"\S+", r'"\g<0>"', text).replace(" ", ",").encode(),
    "semicolons": lambda text: text.replace(" ", ";").replace(".", ",").encode(),
    "typography": lambda text: text.replace("-", "−").replace(" ", "\xa0").encode(),
}


def as_bytes(text):
    return text if isinstance(text, bytes) else text.encode()


@pytest.mark.parametrize("name", SAMPLES)
def test_formats_as_people_save_them(read, name):
    text, format, names, energy, options = SAMPLES[name]
    expected = np.array([energy(*x) for x in ((all_spins(3) + 1) // 2).tolist()])
    files = {suffix: (pack(as_bytes(text)), name + suffix) for suffix, pack in PACKED.items()}
    if isinstance(text, str):
        has_words = name.endswith(("json", "opb", "lp", "ml", "qplib", "edgelist"))
        ways = SAVED_AS | ({} if has_words else LINES_SAVED_AS)
        files |= {label: (save(text), name) for label, save in ways.items()}
    for label, file in files.items():
        problem = read(*file, **options)
        np.testing.assert_allclose(problem.energies(), expected, err_msg=label)
        assert tuple(problem.variables) == names and repr(problem).endswith(f"read as {format})")
    negated = read(as_bytes(text), name, **options | {"maximize": True, "format": format})
    np.testing.assert_allclose(negated.energies(), -expected)


def test_every_format_and_layout_has_a_sample_and_a_row_in_the_manual():
    assert {sample.format for sample in SAMPLES.values()} == FORMATS.keys()
    assert all(f'"{name}"' in rqa.read_problem.__doc__ for name in FORMATS)
    rows = ["| format | the file has | meaning | chosen by |", "|---|---|---|---|"]
    for name, x in FORMATS.items():
        layouts = "; or ".join(layout.value for layout in x.presumed or x.possible[:2])
        chosen_by = ", ".join(f"`{suffix}`" for suffix in x.suffixes) or "content"
        rows.append(f'| "{name}" | {layouts} | {x.meaning} | {chosen_by} |')
    table = "\n".join(rows)
    manual = (Path(__file__).parents[3] / "docs/reference/formats.md").read_text("utf-8")
    assert table in manual, f"docs/reference/formats.md should hold:\n{table}"


def test_domains(read):
    names = ("graph.txt", "model.sparse", "model.qh", "model.cnf", "dimod.json")
    assert [read(SAMPLES[x].text.encode(), x).decode([1, -1, 1]) for x in names] == [
        {1: 1, 2: -1, 3: 1},
        {1: 1, 2: 0, 3: 1},
        {0: 1, 4: -1, 7: 1},
        {1: True, 2: False, 3: True},
        {0: 1, 4: 0, 7: 1},
    ]
    assert read(json.dumps(BQPJSON).upper()).decode([1, -1, 1]) == {7: 1, 3: 0, 9: 1}


def test_unused_nodes_of_a_topology_are_not_variables(read):
    problem = read("p qubo 0 6 3 2 / 0 0 1 / 3 3 -2 / 5 5 0.5 / 0 3 -1.5 / 3 5 2")
    assert problem.variables == (0, 3, 5)
    assert rqa.track(rqa.Anneal(problem)).min_gap == pytest.approx(0.484263, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "options", "lowest"),
    [
        ("c scale : 2.0 / c offset : 1.5 / p qubo 0 2 2 1 / 0 0 -1 / 1 1 1 / 0 1 1", {}, 1),
        ("p qubo 0 2 2 1 / c offset: 1.5 / 1 1 -1 / 2 2 1 / 1 2 1", {}, 0.5),
        ("# scale : 2 / # offset : 1.5 / 2 2 / 1 1 1 / 1 2 -1", {"format": "biqmac"}, 1),
        ("3 3 / 1 1 1.0 / 2 2 -0.5 / 1 2 2.0", {"name": "file.qh"}, -3.5),
        ("3 3 / 1 1 1.0 / 2 2 -0.5 / 1 2 2.0", {"format": "ising", "instance": 0}, -3.5),
        ("# i j J / 1 1 0.5 / 2 2 -1 / 1 2 2", {"format": "ising"}, -3.5),
        ("1.0e+00 9.0e+11 2 / 5 5 1", {"format": "ising"}, -3),
        (BANNER + "coordinate integer symmetric / 3 3 2 / 2 1 1 / 3 2 -1", {}, -1),
        (BANNER + "coordinate pattern symmetric / 3 3 2 / 2 1 / 3 2", {}, -2),
        (BANNER + "coordinate real general / 3 3 2 / 1 2 1 / 3 2 1", {}, -2),
        (BANNER + "coordinate real symmetric / 2 2 2 / 1 1 1 / 2 1 -2", {"format": "qubo"}, -3),
        (BANNER + "coordinate real symmetric / 2 2 2 / 1 1 1 / 2 1 -3", {"format": "ising"}, -4),
        ("3 2 / 0 1 1 / 1 2 1", {}, -2),
        ("3 2 / 1 2 / 2 3", {}, -2),
        ("3 2 / 1 2 / 1 3 / 3 4", {"format": "edgelist"}, -3),
        ("3 2 # nodes and edges / 1 2 1 / 2 3 1", {}, -2),
        ("H0 / 3 2 / 1 2 1 / 2 3 1", {}, -2),
        ("2024 / 3 2 / 1 2 1 / 2 3 1", {}, -2),
        ("2 / 2 2 / 1 1 3 / 1 2 -1 / 2 1 / 1 2 4", {"instance": 0, "maximize": True}, -3),
        ("2 / 2 2 / 1 1 3 / 1 2 -1 / 2 1 / 1 2 4", {"instance": 1, "maximize": True}, -8),
        ("2 / 2 2 / 1 1 3 / 1 2 -1 / 2 1 / 1 2 4", {"instance": 1, "format": "ising"}, -4),
        ("p wcnf 1 3 / 2 1 0 / 3 -1 / 0 / 4 0", {}, 6),
        ("p wcnf 1 3 9223372036854775807 / 9223372036854775807 0 / 2 1 0 / 3 -1 0", {}, 8),
        ("2 1 0 / 3 -1 0", {"name": "file.wcnf.gz"}, 2),
        ("2 1 0 / 3 -1 0", {"format": "wcnf"}, 2),
        ("p cnf 2 1 / 1 0 / x1 2 0 / x-1 2 0", {}, 1),
        (json.dumps({**BQPJSON, "metadata": {"T": 1, "t": 2}}), {}, -7),
        (json.dumps(BQPJSON).replace("7", "304.0"), {}, -7),
    ],
)
def test_minima(read, text, options, lowest):
    assert read(text, **options).energies().min() == lowest


@pytest.mark.parametrize(
    ("text", "options", "message", "lowest"),
    [
        ("p cnf 2 2 / 1 2 0 / -1", {}, "line 3: the last clause has no closing 0", 0),
        ("2 / 2 2 / 1 1 3 / 1 2 -1 / 2 1 / 1 2 -4", {"instance": 1}, "maximize=True", -8),
        ("1 2 1 / 2 1 1", {"format": "ising"}, "both orders", -2),
        ("# offset = 3 / 1 2 1", {"format": "ising"}, "line 1: this comment was ignored", -1),
        ("c scale : large / p qubo 0 1 1 0 / 0 0 -1", {}, "line 1: this comment was ignored", -1),
        ("p wcnf 1 2 / 1e17 1 0 / 1 -1 0", {}, "rounded", 1),
    ],
)
def test_doubts(read, text, options, message, lowest):
    with pytest.warns(UserWarning, match=message) as caught:
        assert read(text, **options).energies().min() == lowest
    assert [warning.filename for warning in caught] == [read.__code__.co_filename]


@pytest.mark.parametrize(
    ("text", "name", "candidates"),
    [
        ("3 3 / 1 1 1.0 / 2 2 -0.5 / 1 2 2.0", "file", OF_SIZED),
        ("3 1 / 1 2 2.0", "file.qubo", OF_SIZED),
        ("# i j J / 1 1 0.5 / 1 2 2", "file", ["maxcut", "ising", "qubo"]),
        ("2 1 0 / 3 -1 2 0", "file", ["wcnf"]),
        (
            BANNER + "array real general / 2 2 / 0 / 1 / 2 / 0",
            "file",
            ["maxcut", "ising", "qubo", "matrixmarket"],
        ),
        (
            BANNER + "array real symmetric / 2 2 / 1 / 1 / 2",
            "file",
            ["maxcut", "ising", "qubo", "matrixmarket"],
        ),
        *(
            (text, "file", list(FORMATS))
            for text in ("words", "p flow 3 1", "1 2 3 4", "{}", "1 2 / a b")
        ),
    ],
)
def test_a_file_with_no_single_reading_lists_each_with_its_meaning(read, text, name, candidates):
    with pytest.raises(ValueError) as caught:
        read(text, name)
    listed = re.findall(r"format='(\w+)': (.*)", str(caught.value))
    assert listed == [(name, FORMATS[name].meaning) for name in candidates]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("3 2 / 1 2 1", {}, "line 2: .*cut off"),
        ("3 2 / 1 2 1 / 2 3", {}, "line 3: .*cut off"),
        ("3 1 / 1 2 1 / 2 3 1", {}, "header is wrong"),
        ("5 3 / 1 2 / 2 3", {}, "cut off.*format='edgelist'"),
        ("3 2 / 1 2 / 2 9", {}, "line 3: indices must run from 1 to 3.*format='edgelist'"),
        ("3 2 / 0 2 1 / 1 3 1", {}, "line 3: indices must run from 0 to 2"),
        ("3 1 / -1 2 1", {}, "line 2: .*negative"),
        ("3 1 / 1 2.5 1", {}, "line 2: an index must be a whole"),
        ("1000 1 / 1 1.000 1", {}, "line 2: an index '1.000' is ambiguous"),
        ("3 1 / 1 2 nan", {}, "line 2: the value"),
        ("3 1 / 1 2 1e999", {}, "line 2: the value"),
        ("3 2 / 1 2 1e308 / 2 3 1e308", {}, "finite|too large"),
        ("3 1 / 1 2 1,234", {}, "line 2: .*ambiguous"),
        ("3 1 / 1 2 " + "1" * 20000 + "x", {}, "line 2: the value"),
        ("1" * 20000 + "x " + "1" * 20000, {}, "no header"),
        ("3 2 / 1 2 1 / 2 1 1", {"format": "biqmac"}, "line 3: .*both orders"),
        ("99999999999999 1 / 1 2 1", {}, "line 1: the header claims"),
        ("3 99999999999999 / 1 2 1", {}, "cut off"),
        ("1 x 3 / 2 3 1", {"format": "ising"}, "line 1: .*damaged entry"),
        ("J,i,j / 1,2,3", {"format": "ising"}, "line 1: .*in the order i, j, value"),
        ("# coupling a b / 1 2 3", {"format": "ising"}, "line 1: .*in the order i, j, value"),
        (",source,target / 0,2,3", {"format": "maxcut"}, "line 1: .*number the rows"),
        ("0 1 {} / 1 2 {'weight': 2", {}, "line 2: expected two nodes"),
        ("1 2 0 / -1 2 0", {"name": "file.cnf"}, "add the line 'p cnf n m'"),
        ("1 2 nan / 2 3 1", {"format": "ising"}, "line 1: .*damaged entry"),
        ("1 2 1 / #REF! 3 1", {"format": "ising"}, "line 2: each field"),
        ("1 2 1 / x3 0", {"format": "ising"}, "line 2: an index"),
        ("2 / 2 2 / 1 1 3 / 1 2 -1 / 2 1 / 1 2 4", {}, "2 problems.*instance=0 to instance=1"),
        ("2 / 2 1 / 1 1 3 / 2 1 / 1 2 4", {"instance": 2}, "instance must be from 0 to 1"),
        ("3 / 2 1 / 1 1 3 / 2 1 / 1 2 4", {"instance": 0}, "found 2 instances.*cut off"),
        ("2 1 / 1 2 4", {"instance": 1}, "instance must be 0"),
        (BANNER + "coordinate real symmetric / 3 3 2 / 2 1 1", {}, "line 3: .*cut off"),
        (BANNER + "coordinate real symmetric / 3 3 2 / 2 1 1 / 1 2 1", {}, "both orders"),
        (BANNER + "coordinate pattern symmetric / 3 3 1 / 2 1 7", {}, "line 3: expected 'i j'"),
        (BANNER + "coordinate real general / 3 4 0", {}, "line 2: .*square"),
        (BANNER + "coordinate real general / 3 3 1 / 0 1 1", {}, "line 3: .*from 1 to 3"),
        (BANNER + "coordinate complex general / 3 3 0", {}, "line 1: .*must be real"),
        (BANNER + "array real general / 9999999 9999999 / 1", {}, "cut off"),
        (BANNER + "of numbers / 3 3 0", {}, "line 1: .*banner"),
        ("p cnf 2 3 / 1 2 0 / 1 -2", {}, "line 3: .*cut off"),
        ("p cnf 2 1 / 1 3 0", {}, "line 2: literal 3"),
        ("p cnf 2 1 / h 1 0", {}, "line 2: a literal"),
        ("p cnf 2 1 / 1 0 / % / 2 0", {}, "line 4"),
        ("p wcnf 2 1 / -1 2 0", {}, "line 2: .*not negative"),
        ("h 1 0 / 3 1 2", {}, "line 2: .*cut off"),
        ("p cnf 1 1 / 1 0", {"format": "maxcut"}, "cannot be read as maxcut"),
        ("p qubo 0 3 2 0 / 0 0 1", {}, "line 2: found 1 nodes"),
        ("p qubo 0 3 1 0 / 7 7 1", {}, "line 2: indices"),
        ("c scale : 2 / c scale : 3 / p qubo 0 1 0 0", {}, "line 2: the scale .*ambiguous"),
        ("# vartype=BINARY / 0 1 1", {"format": "ising"}, "cannot be read as ising"),
        ("# vartype=INTEGER / 0 1 1", {}, "line 1: vartype"),
        ('{ / "scale": 1, / ', {}, "line 3: .*cut-off"),
        ("[" * 10**5, {}, "nested"),
        (json.dumps({**BQPJSON, "variable_ids": [3, 7]}), {}, r"quadratic_terms\[0\]"),
        (json.dumps({**BQPJSON, "scale": float("nan")}), {}, "scale"),
        (json.dumps({**BQPJSON, "Scale": 3}), {}, "'scale' appears twice"),
        (json.dumps({**BQM.to_serializable(), "quadratic_head": [0, 2 * 10**9]}), {}, "damaged"),
        (SAMPLES["model.bqm"].text[:-100], {}, "cut off"),
        (b"DIMODCQM\2\0\0\0", {}, "cqm_to_bqm"),
        (gzip.compress(b"3 0\n", mtime=0)[:-3], {}, "cut off"),
        (b"PK\3\4", {}, "zip archive"),
        ("3 0", {"format": "mps"}, "format must be"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_bad_files(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


@pytest.mark.parametrize("suffix", [".gz", ".xz", ".bz2"])
def test_a_file_that_unpacks_too_far_is_refused(read, suffix):
    with pytest.raises(ValueError, match="unpacks to more than .* MB, the limit"):
        read(PACKED[suffix](b" " * 10**6) * 300)


def test_a_missing_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "dimod", None)
    assert read(SAMPLES["spin.coo"].text).n == 3
    with pytest.raises(ImportError, match="'dimod' extra"):
        read(SAMPLES["model.bqm"].text)


@given(st.floats(-1e290, 1e290), st.sampled_from(["r", ".3f", ".15g", ".18e", "+.9f", ".40f"]))
def test_numbers_are_read_as_python_reads_them(tmp_path_factory, value, form):
    text = repr(value) if form == "r" else format(value, form)
    path = tmp_path_factory.mktemp("number") / "one.qh"
    path.write_text(f"0 0 {text}")
    assert rqa.read_problem(path).h[0] == float(text)


@pytest.mark.parametrize("count", [60, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_a_finite_problem_or_names_the_file(read, tmp_path, name, count):
    original, refused = as_bytes(SAMPLES[name].text), 0
    for damaged in [*mutations(original, count), *mutations(gzip.compress(original, mtime=0), 10)]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                problem = read(damaged, name, **SAMPLES[name].options)
        except ValueError as error:
            assert str(error).startswith(str(tmp_path / name)), damaged
            cause = str(error).removeprefix(str(tmp_path)).partition("\n  format=")[0]
            assert len(cause) < 400, damaged
            refused += 1
        else:
            assert np.isfinite(problem.energy(np.ones(problem.n))), damaged
    assert 0 < refused < count + 10
