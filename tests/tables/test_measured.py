import json
from pathlib import Path

import pytest

import asktell
from asktell._interface.problem_file import read_problem_file
from asktell._tables.data_files import with_measurements
from asktell._tables.formats.files import Hints
from asktell._tables.measured import read_columns
from tests.tables.reading import workbook

CURVE = {"strain": [0, 0.5, 1.25], "force": [1.5, 20, -3.25]}
PLAIN = "strain,force\n0,1.5\n0.5,20\n1.25,-3.25\n"
ROWS = [[0, 1.5], [0.5, 20], [1.25, -3.25]]


@pytest.fixture
def measured(tmp_path):
    def measured(content, at="strain", constraints=None, **options):
        (tmp_path / "test").write_bytes(content.encode() if isinstance(content, str) else content)
        fit = {"match": "force", "at": at, "to": {"file": "test", **options} if options else "test"}
        keys = with_measurements({"objectives": {"fit": fit}, "constraints": constraints}, tmp_path)
        return keys["objectives"]["fit"]["to"]

    return measured


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-16"),
        "Prüfung 7\n\nZeit;Strain [%];Force (kN)\n1;0;1,5\n2;0,5;20\n3;1,25;-3,25\n".encode("cp1252"),
        "# force against strain\n# strain force\n0 1.5\n# reloaded\n0.5 20\n1.25 -3.25\n",
        "force\tstrain\tnote\nN\t-\t\n1.5\t0\tok\n20\t0.5\t\n-3.25\t1.25\tbroke\n\nEnd of test\n",
        "Rate,2\nWidth,12.5\n\n" + PLAIN + "\nMax,20\n",
        json.dumps(CURVE),
        json.dumps([dict(zip(CURVE, row, strict=True)) for row in ROWS]),
    ],
)
def test_a_table_is_read_as_people_save_it(measured, content):
    assert measured(content) == CURVE


def test_a_workbook_is_read(measured):
    assert measured(workbook([["Test 7"], ["Strain", "Force"], ["mm/mm", "kN"], *ROWS])) == CURVE
    assert measured(workbook([[1.5], [20], [-3.25]]), at=None) == CURVE["force"]
    with pytest.raises(asktell.InvalidInput, match="may be a caption"):
        measured(workbook([["Force"], *ROWS]), at=None)


@pytest.mark.parametrize(
    "content",
    ["1.5\n20\n-3.25\n", "# rig 2\n1.5\n20\n-3.25\n\n", "force\n1,5\n20\n-3,25\n", "[1.5, 20, -3.25]", PLAIN],
)
def test_one_curve_without_positions_needs_one_column(measured, content):
    assert measured(content, at=None) == CURVE["force"]


@pytest.mark.parametrize(
    ("content", "at", "message"),
    [
        ("0,1.5\n1,2.5\n", "strain", 'no titles.*"strain" and "force"'),
        ("1.5\n2.5\n", "strain", "no titles"),
        ("0 1.5\n1 2.5\n", None, "no titles"),
        ("1,5\n2,5\n", None, "no titles"),
        ("load\n1.5\n2.5\n", None, 'no column for "force".*to = { file = "test", columns'),
        ("force data\ntime load\n0 1.5\n1 2.5\n", None, 'row 2, column 1: "time" may be'),
        ("Force, N\n1,5\n2,5\n", None, "decimal commas"),
        ("strain,force (N),force (kN)\n0,1,2\n", "strain", "columns 2 and 3 could both be"),
        (PLAIN + "2,\n", "strain", 'row 5, column 2: "force" is empty'),
        (PLAIN + "2,\n", None, 'row 5, column 2: "force" is empty'),
        (PLAIN + "2,nan\n", "strain", 'row 5, column 2: "force" is "nan"'),
        (PLAIN + "2,1.2.3\n", "strain", "row 5, column 2"),
        (PLAIN + "n/a,n/a\n", "strain", "row 5, column 1"),
        ("strain,force\n0,n/a\n1,2\n", None, "row 2, column 2"),
        ("force\n1\n2\noverload\n", None, "row 4, column 1"),
        ("force\n#N/A\n1\n2\n", None, "row 2, column 1"),
        ("force\n1\n\n2\n", None, 'row 3, column 1: "force" is empty'),
        ("force\n\n1\n2\n", None, 'row 2, column 1: "force" is empty'),
        ("force\n(0.25)\n1\n", None, "row 2, column 1"),
        ("force\n1\nabout 2\n", None, "row 3, column 1"),
        ("[1, null, 2]", None, "row 2"),
        ("strain;force\n0;1.250\n", "strain", "row 2, column 2.*could be 1.25 or 1250"),
        ("strain,force\n", "strain", "no row .* holds a measurement"),
        ("", None, "it is empty"),
    ],
)
def test_what_could_give_a_wrong_fit_is_refused(measured, content, at, message):
    with pytest.raises(asktell.InvalidInput, match=f'objective "fit": .*test: .*{message}'):
        measured(content, at)


def test_options_beside_the_file_settle_a_doubt(measured):
    assert measured("Load;x\n1.250;0\n", None, columns={"Load": "force"}, decimal=",") == [1250]
    assert measured("1,5\n2,5\n", None, decimal=",") == [1.5, 2.5]
    with pytest.raises(asktell.InvalidInput, match='unknown key "shet"; did you mean "sheet"'):
        measured(PLAIN, shet="Runs")


@pytest.mark.parametrize("header", ["strain,force [kN]", "strain,force\n-,kN", "strain,force_kN"])
def test_another_unit_is_warned_of_and_not_converted(measured, caplog, header):
    for unit, warnings in (("kN", 0), ("N", 1)):
        limit = {"force": {"max": 9, "size": 1, "unit": unit}}
        assert measured(f"{header}\n0,1.5\n", constraints=limit)["force"] == [1.5]
        assert caplog.text.count('is in "kN", but "force" is declared in "N"') == warnings


def test_curves_share_a_file_or_have_one_each(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("both.csv").write_text("t,u,v,s\n0,1,3,0.1\n1,2,4,0.2\n")
    Path("u.txt").write_text("5\n6\n")
    Path("v.csv").write_text("v\n7\n8\n")

    def curves(name, **fit):
        session = client.create_session(name, {"k": (0, 1)}, {"fit": fit}, budget=5, algorithm="random")
        return session.status().definition["objectives"]["fit"]["match"]

    assert curves("shared", match=["u", "v"], at="t", to=Path("both.csv"), sigma="s") == [
        {"match": "u", "at": "t", "to": {"t": [0, 1], "u": [1, 2]}, "sigma": [0.1, 0.2]},
        {"match": "v", "at": "t", "to": {"t": [0, 1], "v": [3, 4]}, "sigma": [0.1, 0.2]},
    ]
    each = [{"match": "u", "to": [5, 6]}, {"match": "v", "to": [7, 8]}]
    assert curves("each", match=["u", "v"], to=["u.txt", Path("v.csv")]) == each
    assert curves("listed", match=[{"match": "u", "to": "u.txt"}, {"match": "v", "to": [7, 8]}]) == each
    with pytest.raises(asktell.InvalidInput, match="no titles"):
        curves("untitled", match=["u", "v"], to="u.txt")
    with pytest.raises(asktell.InvalidInput, match=r"cannot read none\.csv: No such file"):
        curves("absent", match="u", to="none.csv")


def test_changed_data_refuses_to_reopen_and_is_applied_by_update(client, tmp_path):
    data, problem = tmp_path / "test.csv", tmp_path / "fit.toml"
    data.write_text("force\n1\n2\n")
    problem.write_text(
        'budget = 2\nalgorithm = "random"\nvariables.k = { min = 0, max = 1 }\n'
        'objectives.fit = { match = "force", to = "test.csv" }\n'
    )
    session = client.create_session("fit", **read_problem_file(problem).definition)
    session.tell_many(zip(session.ask(2), [{"force": [1, 2]}, {"force": [3, 5]}], strict=True))
    assert client.create_session("fit", **read_problem_file(problem).definition).best()[0].id == 1
    data.write_text("force\n3\n4\n")
    with pytest.raises(asktell.Conflict, match="fit"):
        client.create_session("fit", **read_problem_file(problem).definition)
    session.update(objectives={"fit": {"match": "force", "to": data}})
    assert [(t.id, t.values["fit"]) for t in session.best()] == [(2, 1)]
    assert session.status().spent == 2


def test_titles_below_a_long_table_are_found(tmp_path):
    lines = ["t\tv", *(f"{n}\t0.5" for n in range(1500)), "freq\tz", "10\t3.5", "100\t4.5"]
    (tmp_path / "cell.txt").write_text("\n".join(lines))
    assert read_columns(tmp_path / "cell.txt", ["freq", "z"], {}, Hints()) == {
        "freq": [10, 100],
        "z": [3.5, 4.5],
    }
