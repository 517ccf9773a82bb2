"""Lists, booleans, conditional variables, derived values and units, in and out."""

import csv
import io
import math

import numpy as np
import pytest

import asktell
from asktell._tables import exporting
from asktell._tables.header import grids
from asktell._tables.header.units import same_unit
from tests.support import need
from tests.tables.reading import workbook

FRAME = {
    "variables": {
        "area": {"min": 0, "max": 9, "size": 2, "unit": "mm²"},
        "valid": {"type": "boolean"},
        "brace": {"min": 1, "max": 5, "when": "valid", "unit": "1"},
    },
    "objectives": {
        "cost": {"expression": "sum(wave) + pitch", "direction": "minimize", "unit": "% of target"},
        "pitch": {"target": 440},
    },
    "constraints": {
        "stress": {"max": 250, "size": 2, "unit": "MPa"},
        "error": {"expression": "stress / 2", "max": 200},
    },
    "outputs": ["wave"],
}
TITLES = "area[0],area[1],valid,brace,pitch,stress[0],stress[1],wave"
X = {"area": [1.5, 2], "valid": False, "brace": 1}
VALUES = {"pitch": 441, "stress": [10, 20], "wave": [1, 2.5]}
DERIVED = {"cost": 444.5, "pitch:distance": 1, "error": [5, 10]}
ROW = '1.5,2,no,,441,10,20,"[1, 2.5]"'


@pytest.fixture
def create(client):
    def create(keys=FRAME):
        return client.create_session(
            f"s{len(client.sessions())}", **keys, budget=9, algorithm="random", seed=1
        )

    return create


@pytest.fixture
def load(create, tmp_path):
    def load(source, keys=FRAME, **hints):
        if isinstance(source, str | bytes):
            (tmp_path / "runs").write_bytes(source.encode() if isinstance(source, str) else source)
            source = tmp_path / "runs"
        session = create(keys)
        session.import_trials(source, **hints)
        return session

    return load


def contents(session):
    return repr([(t.x, t.state, t.values, t.notes, t.feasible, t.reason) for t in session.trials()])


def assert_comes_back(session, load, keys):
    need("pandas")
    for source in (session.export(), session.export(format="json"), session.to_dataframe(), session.trials()):
        assert contents(load(source, keys)) == contents(session)


def test_an_export_imports_back_exactly(create, load):
    session = create()
    changes = [
        {},
        {"wave": [0.1, 1e-300, -3], "stress[2]": 7, "stress_1": 8, "stress [MPa]": 9, "log": [1, 2]},
        {"wave": 1.25, "remark": "=1+1"},
        {"wave": []},
        {"stress": [1, 2, 3]},
        {"stress": [1]},
        {"stress": [-math.inf, 2]},
    ]
    for trial, change in zip(session.ask(len(changes)), changes, strict=True):
        session.tell(trial, VALUES | change)
    assert_comes_back(session, load, FRAME)
    assert session.export().startswith(
        "id,state,feasible,area[0] [mm²],area[1] [mm²],valid,brace [1],pitch,stress[0] [MPa],stress[1] [MPa],"
        "stress[2] [MPa],wave,wave[0],wave[1],wave[2],cost [% of target],pitch:distance,error[0],error[1],"
    )
    assert not any(cell.startswith("=") for row in csv.reader(io.StringIO(session.export())) for cell in row)


def test_a_session_with_no_objective_comes_back(create, load):
    keys = {"variables": {"on": {"type": "boolean", "size": 2}, "kind": {"choices": ["=a", "1"], "size": 2}}}
    session = create(keys)
    first, second, third = session.ask(3)
    session.tell_many([(first, {}), (second, {"mass": 2})])
    session.fail(third, "no mesh")
    assert_comes_back(session, load, keys)
    table = 'on,kind,mass\n"[True, False]","[\'1\', \'=a\']",3\n"[0, 0]","[1, 1]",\n'
    assert [(t.x, t.values) for t in load(table, keys).trials()] == [
        ({"on": [True, False], "kind": ["1", "=a"]}, {"mass": 3})
    ]


def test_a_curve_too_long_for_a_spreadsheet_goes_into_one_cell(create, load):
    keys = {"variables": {"k": (0, 1)}, "outputs": ["u", "v"]}
    session, random = create(keys), np.random.default_rng(1)
    session.tell(session.ask()[0], {"u": random.random(9000), "v": random.random(8000)})
    titles = session.export().partition("\n")[0].split(",")
    assert titles[4:6] == ["u", "v[0]"]
    assert len(titles) <= exporting.SPREADSHEET_COLUMNS
    assert contents(load(session.export(), keys)) == contents(session)


def test_a_list_is_not_cut_at_the_last_column(load, monkeypatch):
    monkeypatch.setattr(grids, "MAX_COLUMNS", 3)
    with pytest.raises(asktell.InvalidInput, match="more than 3 columns; put each long list in one cell"):
        load("k,u[0],u[1],u[2]\n0,1,2,3\n", {"variables": {"k": (0, 1)}, "outputs": ["u"]})


@pytest.mark.parametrize(
    "source",
    [
        f"{TITLES},cost,pitch:distance,error[0],error[1]\n{ROW},0,0,0,0\n",
        "Area_1;Area_0;valid;brace;pitch;stress(0);stress(1);wave 0;wave 1\n2;1,5;0;n/a;441;10;20;1;2,5\n",
        'area,valid,pitch,stress,wave\n[1.5 2. ],FALSE,441,"(10, 20)","[np.float64(1.0), np.float64(2.5)]"\n',
        "area[0] [mm2] area[1] [mm2] valid pitch stress[0] stress[1] wave[0] wave[1]\n"
        "1.5 2 false 441 10 20 1 2.5\n",
        [X | VALUES | DERIVED | {"area": np.array([1.5, 2]), "brace": None}],
        [(X | {"valid": 0, "brace": None}, VALUES | DERIVED)],
    ],
)
def test_every_form_gives_the_same_trial(load, source, caplog):
    session = load(source)
    assert [(t.x, t.values, t.notes) for t in session.trials()] == [(X, VALUES | DERIVED, {})]
    assert not caplog.text
    session.update(objectives={"pitch": "minimize"}, constraints={"stress": FRAME["constraints"]["stress"]})
    assert session.trials()[0].values == VALUES  # Nothing derived was stored.


def test_what_pandas_and_spreadsheets_write_is_read(load):
    frame = need("pandas").DataFrame([X | VALUES])
    sheet = workbook([TITLES.split(","), [1.5, 2, False, None, 441, 10, 20, "[1, 2.5]"]])
    for source in (frame, frame.to_csv(), frame.to_json(), frame.to_json(orient="split"), sheet):
        assert [(t.x, t.values) for t in load(source).trials()] == [(X, VALUES | DERIVED)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("area[0],area[1]", "area[1],area[2]", r'start at "area\[1\]", but its items count from 0'),
        ("stress[0],stress[1]", "stress_1,stress_2", 'start at "stress_1"'),
        ("area[1]", "area[2]", r'no column for "area\[1\]"'),
        ("stress[1]", "other", r'no column for "stress\[1\]"'),
        ("brace", "stress[2]", r'"stress" has 2 items, but there is a column "stress\[2\]"'),
        ("brace", "area", "both whole and item by item"),
        ("pitch", "pitch[0]", 'no column for "pitch"'),
        ("brace,pitch", "pitch[0],pitch[1]", 'no column for "pitch"'),
        ("1.5,2", "1.5,", r'row 2: "area\[1\]" is empty'),
        (",no,", ",yes,", 'row 2: variable "brace" has no value'),
        (",no,", ",-1,", 'row 2: "valid" is "-1", not true or false'),
        ("[1, 2.5]", "[1. ... 2.5]", r'row 2: "wave\[1\]" is "...", not a number'),
        ("[1, 2.5]", "[1,5 2,5]", 'row 2: "wave" is'),
        ("[1, 2.5]", "[1,,2]", 'row 2: "wave" is'),
    ],
)
def test_a_doubtful_table_is_refused(load, old, new, message):
    with pytest.raises(asktell.InvalidInput, match=message):
        load(f"{TITLES}\n{ROW}\n".replace(old, new))


def test_items_count_from_one_on_the_users_word(load):
    table = f"{TITLES}\n{ROW}\n".replace("area[0],area[1]", "area_1,area_2")
    assert load(table, columns={"area_1": "area[0]"}).trials()[0].x == X


def test_a_number_told_under_an_algebraic_constraints_name_is_kept(load):
    keys = {
        "variables": {"k": (0, 9)},
        "objectives": {"f": "minimize"},
        "constraints": {"h": {"expression": "k + 1", "max": 50}},
    }
    session = load([({"k": 1}, {"f": 3, "h": 5})], keys)
    assert load(session.export(format="json"), keys).trials()[0].values == {"f": 3, "h": 5}


def test_a_numbered_name_is_no_item_of_a_list(load):
    keys = {"variables": {"f1": (0, 9)}, "outputs": ["f", "g"]}
    (trial,) = load("F1 (N),f[0],f[1],g [1],g_2\n1,2,3,4,5\n", keys).trials()
    assert (trial.x, trial.values) == ({"f1": 1}, {"f": [2, 3], "g": 4, "g_2": 5})


def test_a_list_in_one_cell_has_its_length(load):
    with pytest.raises(asktell.InvalidInput, match=r'result 1: "area" is "\[1\]", not a list of 2'):
        load([X | VALUES | {"area": [1]}])
    assert load([X | VALUES | {"stress": [1, 2, 3]}]).trials()[0].reason == '"stress" has 3 items, not 2'


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("10,20", "10,", '"stress[1]" is empty'),
        ("10,20", "#N/A,20", '"stress[0]" is #N/A'),
        ("[1, 2.5]", "[1, null]", '"wave[1]" is empty'),
        ("[1, 2.5]", "[1, nan]", '"wave[1]" is nan'),
    ],
)
def test_a_missing_item_fails_its_trial(load, old, new, reason):
    (trial,) = load(f"{TITLES}\n{ROW.replace(old, new)}\n").trials()
    assert (trial.state, trial.reason) == ("failed", reason)


def test_a_list_of_no_set_length_may_end_early_with_a_warning(load, caplog):
    session = load("k,u[0],u[1]\n0,1,2\n1,3,\n", {"variables": {"k": (0, 1)}, "outputs": ["u"]})
    assert [t.values["u"] for t in session.trials()] == [[1, 2], [3]]
    assert 'row 3: "u[1]" is blank, so the list is taken to end before it' in caplog.text


def test_an_infeasible_row_needs_a_constraint_beside_formulas(load):
    keys = {"variables": {"k": (0, 1)}, "objectives": {"f": {"target": 1}}}
    with pytest.raises(asktell.InvalidInput, match="the session has no constraint"):
        load("k,f,feasible\n0,1,false\n", keys)


@pytest.mark.parametrize(
    "table",
    [
        "t [m],T [K]\n2,3\n",
        "t,T\nm,K\n2,3\n",
        "t T\n[m] [K]\n2 3\n",
        "# P1 - t [m]\nP1,T\n2,3\n",
        "t in m,T\n2,3\n",
    ],
)
def test_another_unit_is_warned_of_and_not_converted(load, caplog, table):
    keys = {
        "variables": {"t": {"min": 0, "max": 9, "unit": "mm"}},
        "objectives": {"T": {"direction": "minimize", "unit": "K"}},
    }
    assert [(t.x, t.values) for t in load(table, keys).trials()] == [({"t": 2}, {"T": 3})]
    (warning,) = caplog.messages
    assert 'is in "m", but "t" is declared in "mm"' in warning


@pytest.mark.parametrize(
    "spellings",
    [
        ("mm²", "mm^2", "mm2", "mm**2"),
        ("N·m", "Nm", "N m", "N*m", "N.m", "N-m"),
        ("m/s²", "m s^-2", "m·s⁻²"),
        ("W/(m K)", "W/m/K"),
        ("µm", "μm", "um"),
        ("°C", "degC", "℃"),
        ("-", "1"),
        ("MPa", "N/mm²"),
    ],
)
def test_spellings_of_a_unit_are_the_same(spellings):
    assert all(same_unit(spellings[0], other) for other in spellings)


def test_other_units_differ():
    units = [
        "mm",
        "m",
        "mm²",
        "MPa",
        "mPa",
        "ms",
        "m s",
        "m/s",
        "Nm",
        "nm",
        "mN",
        "N/m",
        "%",
        "1",
        "1000 m",
        "°",
        "°C",
    ]
    assert [(a, b) for a in units for b in units if a != b and same_unit(a, b)] == []
