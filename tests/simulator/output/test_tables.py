import contextlib
import tracemalloc

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from asktell.simulator.output import outputs, patterns, tables
from asktell.simulator.output.outputs import find_outputs, read_output

FOAM = (
    "# Force coefficients\n# dragDir : (1 0 0)\n#\n# Time      \tF        \tF(f)\n1  \t1.5\t7\n2  \t-2.5\t8\n"
)
PAGE = "  RC\n-----------\nIndex   v(a,b)   F\n-----------\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **keys):
        (tmp_path / "table").write_bytes(text.encode(encoding))
        return dict(find_outputs(tmp_path / "table", {"v": read_output(keys)})).get("v")

    return read


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("t,F\n1,1.5\n2,-2.5\n", "F"),
        ("t,F\n1,1.5\n2,-2.5", "F"),
        ('"t", "F [N]",\n1, 1.5,\n2, -2.5,\n', "F"),
        ("t;F\n1;1,5\n2;-2,5\n", "F"),
        ("t F\n1 0.15D+01\n\n2 -.25d1\n", "F"),
        ("Run 7 of F\n\nwall time  F (kN)\n1  1.5\n2  -2.5\n", "F"),
        ("wall time\tdrag force\n1\t1.5\n2\t-2.5\n", "drag force"),
        ("t F N\ns N m\n1 7 1.5\n2 8 -2.5\n", "N"),
        ("s V\n1 1.5\n2 -2.5\n", "V"),
        ("T t\n7 1.5\n8 -2.5\n", "t"),
        ("part,F\nwing,1.5\ntail,-2.5\n", "F"),
        ("t F res\n1 1.5 N/A\n2 -2.5 nan\n", "F"),
        ("%t F\n1 1.5\n%t F\n2 -2.5\n% done\n", "F"),
        ("# F is third\n# t F G\n1 1.5 7\n2 -2.5 8\n", "F"),
        ("t F\n# restarted from 0\n1 1.5\n2 -2.5\n", "F"),
        (FOAM, "F"),
        (FOAM, 2),
        ("# Time (F Fy Fz)\n1 (1.5 0 0)\n2 (-2.5 0 0)\n", "F"),
        (f"{PAGE}0\t7\t1.5\t\n\f\n{PAGE}1\t8\t-2.5\t\n", "F"),
        (" time v(a) time v(b)\n 1.5 7 1.5 8\n -2.5 7 -2.5 8\n", "time"),
        (" 1.00e+00  1.50e+00 \n 2.00e+00 -2.50e+00 \n", 2),
        ("*********\nRe = 100\nt,F\n1,1.5\nt,F\n2,-2.5\n", 2),
        ("1.5\n-2.5\n", 1),
    ],
)
def test_a_column_is_its_last_row_or_all_of_them(read, text, column):
    assert read(text, column=column) == outputs.Reading(-2.5)
    assert read(text, column=column, rows="all") == outputs.Reading([1.5, -2.5])


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("latin-1", "\r")])
def test_a_table_may_be_in_any_encoding(read, encoding, end):
    assert read(f"Höhe;t{end}1.5;1{end}", encoding, column="Höhe").value == 1.5


@pytest.mark.parametrize("rows", ["last", "all"])
@pytest.mark.parametrize(
    ("text", "column", "fault"),
    [
        ("t F G\n1 1.5 7\n2 2.5\n", "F", 'line 3, "2 2.5", has 2 cells, and the first row has 3'),
        ("t F\n1 1.5\n2 nan\n", "F", "is nan on line 3"),
        ("F\n1.5\n*******\n", "F", "is nan on line 3"),
        ("t,F\n1,1.5\n2,\n", "F", 'is "" on line 3, not a number'),
        ("t,F\n1,1.5\n,\n", "F", "is not a row of numbers"),
        ("F,t\n1.5,1\n#N/A,2\n", "F", 'is "#N/A" on line 3'),
        ("t F\n1 1.5\n2 4.7k\n", "F", 'is "4.7k" on line 3'),
        ("t F\n1 1.5\nSegmentation fault\n", "F", '"Segmentation fault", is not a row'),
        ("t F\n1 1.5\nerror 11\n", "F", '"error" in a column of numbers'),
        ("t F\n1 1.5e-03\n2 1.4e-0", "F", "is cut off"),
        ("t F\n1 125.1234\n2 12", "F", "is cut off"),
        ("t F\n1 1.5\nt F\n", "F", "no row follows"),
        ("# t F\n1 1.5\n# F t\n2.5 2\n", "F", "has other titles"),
        ("t F\n1 1.5\nt G\n2 2.5\n", "F", "is not a row"),
        ("t F G\n1 1.5\nt F G\n2 2.5 7\n", "F", "one cell for each title on line 1"),
        ("t F\n", "F", "no row of numbers"),
        ("", 1, "no row of numbers"),
        ("t Cd(f)\n1 1.5\n", "Cd", 'no column "Cd"'),
        ("T F\n1 1.5\n", "t", 'did you mean "T"?'),
        ("# F is force\n# t G H\n1 2 3\n", "F", 'no column "F"'),
        ("# F coefficients\n# t\tF\tG\n1\t1.5\t\n", "F", "one cell for each title on line 2"),
        ("f v v\n1 1.5 0.5\n", "v", "columns 2 and 3 have the same title"),
        ("1 1.5\n", "F", "give a number"),
        ("1 1.5\n", 3, "has no column 3"),
        ("0,5 1,5\n", 1, 'is "0,5" on line 1'),
        ("t;F\n1;1,250\n", "F", "may or may not be the decimal mark"),
    ],
)
def test_a_broken_table_never_gives_an_earlier_row(read, text, column, fault, rows):
    assert fault in read(text, column=column, rows=rows).fault


def test_an_early_nan_spoils_the_list_but_not_the_last_row(read):
    text = "t F\n1 1.5\n2 nan\n3 2.5\n"
    assert read(text, column="F") == outputs.Reading(2.5)
    assert read(text, column="F", rows="all").fault == '"v[1]" is nan on line 3'


@pytest.mark.parametrize("keys", [{"column": 1}, {"pattern": r"(\S+)"}])
def test_a_list_has_a_greatest_length(read, monkeypatch, keys):
    for module in (tables, outputs):
        monkeypatch.setattr(module, "MOST_ITEMS", 3)
    assert read("1\n" * 3, rows="all", **keys).value == [1, 1, 1]
    assert "more than 3" in read("1\n" * 4, rows="all", **keys).fault


def test_the_last_row_of_a_long_table_takes_little_memory(tmp_path):
    (tmp_path / "table").write_text("t F\n" + f"1 {' ' * 500}1.5\n" * 10_000 + "2 2.5\n")
    tracemalloc.start()
    with contextlib.ExitStack() as stack:
        stack.callback(tracemalloc.stop)
        assert tables.read_column(tmp_path / "table", "F", all_rows=False) == [(10_002, 2.5)]
        assert tracemalloc.get_traced_memory()[1] < 2_500_000


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([*'F1,;\t #"()*|\n\n', "1.5", "---", "t F\n", "\0", "\xa0"])).map("".join),
    st.sampled_from(["F", 1, 2]),
)
def test_any_text_gives_numbers_or_a_reason(read, text, column):
    reading = read(text, column=column, rows="all")
    assert reading.fault or (reading.value and all(isinstance(item, float) for item in reading.value))


def test_a_pattern_gives_every_match_once_across_the_pieces_of_a_log(read, monkeypatch):
    monkeypatch.setattr(patterns, "PIECE", 50)
    monkeypatch.setattr(patterns, "LONGEST_MATCH", 20)
    log = "".join(f"step\nF = {k}.5\n" for k in range(100))
    assert read(log, pattern=r"F = ([\d.]+)", rows="all") == outputs.Reading([k + 0.5 for k in range(100)])
    assert read(log, pattern=r"G = (\S+)", rows="all") is None


@pytest.mark.parametrize(
    ("pattern", "middle", "fault"),
    [
        (r"F = (\S+)", "NaN", '"v[1]" is NaN'),
        (r"F = (\S+)", "4.7k", '"v[1]" is "4.7k", not a number'),
        (r"F = ([\d.]+)", "NaN", '"v[1]" is NaN, which the pattern skips'),
        (r"F = ([\d.]+)", "-2", '"v[1]" is -2, which the pattern skips'),
        (r"F = ([\d.]+)", "2e3", "only part of"),
    ],
)
def test_a_bad_match_is_never_dropped_from_a_list(read, pattern, middle, fault):
    assert fault in read(f"F = 1\nF = {middle}\nF = 3\n", pattern=pattern, rows="all").fault


def test_fluent_s_titles_in_one_pair_of_brackets(read):
    text = '"drag-rfile"\n"Iteration" "drag etc.."\n("Iteration" "drag force" "lift")\n1 3 5\n2 4 6\n'
    assert (read(text, column="drag force").value, read(text, column="lift").value) == (4, 6)


def test_openfoam_s_short_first_row_without_values(read):
    text = "# Time\tp\tUx\tUy\n0\tN/A\tN/A\n1\t1\t2\t3\n2\t4\t5\t6\n"
    assert (read(text, column="Uy").value, read(text, column=2, rows="all").value) == (6, [1, 4])
