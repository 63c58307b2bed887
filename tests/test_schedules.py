import pickle

import numpy as np
import pytest

import qutip_rqa as rqa

TABLE = """s,A(s) (GHz),B(s) (GHz),C (normalized)
0.000,4.000,0.500,0
0.250,1.125,1.000,0.3
1.000,0.000,4.000,1
"""


def test_built_in_schedules_print_and_pickle():
    assert repr(rqa.Schedule.linear(2)) == "Schedule(driver=ramp(2, 0), problem=ramp(0, 1))"
    assert repr(rqa.Schedule.constant(3)) == "Schedule(driver=3, problem=1)"
    for schedule in (rqa.Schedule.grover(0.1), rqa.Schedule.from_points([(0, 0), (2, 1)])):
        copy = pickle.loads(pickle.dumps(schedule))
        assert copy(0.3) == schedule(0.3)
        assert copy(0) + copy(1) == pytest.approx((1, 0, 0, 1), abs=1e-14)
        assert "0x" not in repr(schedule)


def test_reverse_anneal_over_a_table(tmp_path):
    (tmp_path / "t.csv").write_text(TABLE)
    table = rqa.Schedule.from_csv(tmp_path / "t.csv")
    reverse = rqa.Schedule.from_points([(0, 1), (4, 0), (6, 0), (10, 1)], base=table)
    assert reverse(0.5) == table(0) and reverse(0) == table(1)
    np.testing.assert_allclose(reverse.kinks, [0.3, 0.4, 0.6, 0.7])


@pytest.mark.parametrize(
    "saved",
    [
        TABLE.encode("utf-8-sig"),
        TABLE.replace("\n", "\r\n").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ",").encode(),
        TABLE.replace(",", "\t").upper().encode(),
        TABLE.replace(",", "  ").encode(),
        ("Advantage, 2024\n,,,\n" + TABLE + ",,,\n").encode(),
        b'"B [MHz]","s","A [MHz]"\n500,0,4000\n1000,0.25,1125\n4000,1,0\n',
    ],
)
def test_tables_as_people_save_them(tmp_path, saved):
    (tmp_path / "t.csv").write_bytes(saved)
    schedule = rqa.Schedule.from_csv(tmp_path / "t.csv")
    assert schedule(0.125) == pytest.approx((np.pi * 2.5625, np.pi * 0.75))


def test_units(tmp_path):
    (tmp_path / "t.csv").write_text("s,A(s),B(s)\n0,1,0\n1,0,2\n")
    with pytest.warns(UserWarning, match="names no units"):
        assert rqa.Schedule.from_csv(tmp_path / "t.csv")(1) == (0, 2 * np.pi)
    assert rqa.Schedule.from_csv(tmp_path / "t.csv", units="angular")(1) == (0, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("0.250", "0.000"), "line 3: .*not sorted"),
        (TABLE[: TABLE.index("1.000,0.000")], "line 3: .*cut off"),
        (TABLE[: TABLE.index(",4.000,1")], "line 4: .*cut off"),
        (TABLE[: TABLE.index("000,1\n")], "line 4: .*cut off"),
        (TABLE.replace("0.000,4", "0.1,4"), "line 2: .*start at s = 0"),
        (TABLE.replace("1.125", "nan"), "line 3: A must"),
        (TABLE.replace("GHz", "K"), "units"),
        (TABLE.replace(".", ","), "line 2: expected 4 columns"),
        ("time,x\n0,1\n", "no header"),
    ],
)
def test_bad_tables(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        rqa.Schedule.from_csv(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rqa.Schedule.linear(np.nan), "gamma"),
        (lambda: rqa.Schedule("1 - s", 1), "driver"),
        (lambda: rqa.Schedule(1, lambda s: [s, s]), "problem"),
        (lambda: rqa.Schedule(1, lambda s: np.nan if s > 0.6 else s)(0.7), "problem.*s = 0.7"),
        (lambda: rqa.Schedule.from_points([(0, 0), (2, 0.5), (1, 1)]), "rise"),
        (lambda: rqa.Schedule.from_points([(0, 0), (1, 2)]), "fractions"),
        (lambda: rqa.piecewise([1, 2], s=[0, 0.5]), "from 0 to 1"),
        (lambda: rqa.ramp(0, np.inf), "stop"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize("cell", ["#N/A", "#REF!", "#DIV/0!", "#NAME?"])
def test_a_spreadsheet_error_is_not_skipped_as_a_comment(tmp_path, cell):
    path = tmp_path / "table.csv"
    path.write_text(f"# a comment\ns,A,B\n0,1,0\n{cell},0.2,0.3\n1,0,1\n")
    with pytest.raises(ValueError, match="line 4: s must be a finite number"):
        rqa.Schedule.from_csv(path, units="angular")
