import re
import shutil
import zipfile

import pytest

from asktell import InvalidInput
from asktell._interface.problem_file import read_problem_file
from asktell.simulator.attempt import execute, prepare
from asktell.simulator.process.processes import Processes
from asktell.simulator.settings import read_settings
from tests.simulator.fmus import ramp

SLOPE = "slope = { min = 0, max = 5 }\n"
FINAL = 'objectives.y = "minimize"\n'
FMU = 'fmu = "Ramp.fmu"\n'


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return ramp(tmp_path_factory.mktemp("fmu"))


@pytest.fixture
def settings(built, tmp_path):
    shutil.copy(built, tmp_path)

    def settings(variables=SLOPE, aims=FINAL, table=FMU):
        (tmp_path / "p.toml").write_text(
            f"budget = 1\n{aims}\n[variables]\n{variables}\n[simulator]\n{table}"
        )
        return read_settings(read_problem_file(tmp_path / "p.toml"))

    return settings


def run(settings, **design):
    folder = settings.workdir / "a trial"
    return execute(settings, Processes(), folder, prepare(settings, folder, 1, design))


def test_variables_of_every_type_set_parameters_and_outputs_are_final_values_or_curves(settings):
    variables = f"""{SLOPE}gear = {{ min = 1, max = 4, type = "integer" }}
        reverse = {{ type = "boolean" }}
        k = {{ min = 0, max = 9, size = 2 }}"""
    aims = """outputs = ["y", "time"]
        objectives.f = { expression = "max(abs(y - 1)) + time[-1]", direction = "minimize" }
        constraints = { last = { max = 9 }, gains = { max = 9, size = 2 } }"""
    table = f'{FMU}outputs = {{ last = {{ column = "y" }}, gains = {{ column = "k" }} }}'
    coupled = settings(variables, aims, table)
    outcome = run(coupled, slope=1.5, gear=2, reverse=True, k=[7.0, 3.0])
    assert outcome.values == {
        **{"y": [0, 2.5, 1, -0.5, -2], "time": [0, 0.5, 1, 1.5, 2]},
        **{"last": -2, "gains": [7, 3], "steps": 4},
    }
    assert not list(coupled.warnings()) and not list(coupled.workdir.glob("*/fmu.*"))


def test_the_experiment_may_be_changed_and_its_step_is_kept_however_small(settings):
    table = 'fmu = { file = "Ramp.fmu", stop_time = 1000 }'
    assert run(settings(table=table), slope=2.0).values == {"y": 2000, "steps": 2000}
    assert settings(table=table).described() != settings().described()


@pytest.mark.parametrize(
    ("fault", "limit", "reason"),
    [
        ("terminate", 60, r"ended at time 1 of 2"),
        ("error", 60, "singular matrix"),
        ("crash", 60, "signal 6|crashed"),
        ("hang", 2, "timed out"),
    ],
)
def test_a_simulation_that_does_not_reach_its_end_gives_no_result(settings, fault, limit, reason):
    outcome = run(
        settings(f'fault = {{ choices = ["{fault}"] }}', table=f"{FMU}timeout = {limit}"), fault=fault
    )
    assert re.search(reason, outcome.failure) and not outcome.values


def test_a_model_may_be_allowed_to_end_itself(settings):
    table = 'fmu = { file = "Ramp.fmu", may_terminate = true }\noutputs.time = {}'
    assert (
        run(settings('fault = { choices = ["terminate"] }', table=table), fault="terminate").values["time"]
        == 1
    )


@pytest.mark.parametrize(
    ("formula", "kind"),
    [
        *[("mean((y - 1)^2)", "curve"), ("y[-1]", "curve"), ("max(0, min(`y`))", "curve")],
        *[("max(y, 0)", "final"), ("y + max([slope, y])", "final"), ("abs(y) * min(slope, 1)", "final")],
    ],
)
def test_an_output_is_a_curve_where_a_formula_takes_it_as_a_list(settings, formula, kind):
    aims = f'outputs = ["y"]\nobjectives.f = {{ expression = "{formula}", direction = "minimize" }}'
    assert settings(aims=aims).fmu.outputs["y"] == {kind: "y"}


def test_a_match_takes_the_curve_over_time(settings, tmp_path):
    (tmp_path / "test.csv").write_text("time,y\n0.5,1\n1.5,3\n")
    outputs = settings(aims='objectives.f = { match = "y", at = "time", to = "test.csv" }').fmu.outputs
    assert (outputs["y"], outputs["time"]) == ({"curve": "y"}, {"curve": "time"})


def rewrite(fmu, changes, keep=lambda name: True):
    with zipfile.ZipFile(fmu) as archive:
        members = {name: archive.read(name) for name in archive.namelist() if keep(name)}
    for old, new in changes.items():
        members["modelDescription.xml"] = re.sub(old.encode(), new.encode(), members["modelDescription.xml"])
    with zipfile.ZipFile(fmu, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)


def test_what_disagrees_with_the_description_brings_a_warning(settings, tmp_path):
    rewrite(
        tmp_path / "Ramp.fmu", {"<DefaultExperiment.*?/>": "", '<Real start="1"': r'\g<0> max="3" unit="m"'}
    )
    aims = f'{FINAL}constraints.c = {{ expression = "price * slope", max = 9 }}'
    variables = 'slope = { min = 0, max = 5, unit = "mm" }\nprice = { min = 1, max = 2 }'
    said = "\n".join(settings(variables, aims).warnings())
    assert all(part in said for part in ("no stop time", "maximum of 3", "nothing is converted", '"price"'))


def test_an_enumeration_is_set_by_the_names_of_its_items(settings, tmp_path):
    items = '<Enumeration><Item name="low" value="1"/><Item name="high" value="3"/></Enumeration>'
    types = f'<TypeDefinitions><SimpleType name="G">{items}</SimpleType></TypeDefinitions>'
    changes = {
        "<ModelVariables>": types + r"\g<0>",
        '<Integer start="1"': '<Enumeration declaredType="G" start="1"',
    }
    rewrite(tmp_path / "Ramp.fmu", changes)
    assert run(settings('gear = { choices = ["low", "high"] }'), gear="high").values["y"] == 6
    with pytest.raises(InvalidInput, match="choices among low, high"):
        settings('gear = { choices = ["low", "top"] }')


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"variables": "slop = { min = 0, max = 1 }"}, 'no parameter "slop"; did you mean "slope"'),
        ({"variables": "steps = { min = 0, max = 1 }"}, '"steps" cannot be set'),
        ({"variables": "gear = { min = 1, max = 4 }"}, 'needs type = "integer"'),
        ({"variables": "reverse = { min = 0, max = 1 }"}, 'needs type = "boolean"'),
        ({"variables": "k = { min = 0, max = 1, size = 3 }"}, "needs size = 2"),
        ({"aims": 'objectives.z = "minimize"'}, 'no number called "z"'),
        ({"table": f'{FMU}outputs.y = {{ column = "k", rows = "all" }}'}, '"k" is an array'),
        ({"table": 'fmu = "p.toml"'}, "is not an FMU"),
        ({"table": 'fmu = "none.fmu"'}, "there is no file"),
        ({"table": f'{FMU}command = "x"'}, "has command and fmu"),
        ({"table": f'{FMU}format = "dakota"'}, "does not apply"),
        ({"table": 'fmu = { file = "Ramp.fmu", stop_time = -1 }'}, "before the start"),
        ({"table": 'fmu = { file = "Ramp.fmu", output_interval = 0 }'}, "above 0"),
    ],
)
def test_a_bad_coupling_is_refused_before_any_run(settings, keys, message):
    with pytest.raises(InvalidInput, match=re.escape(message)):
        settings(**keys)


@pytest.mark.parametrize(("lacking", "message"), [("binaries", "no binary"), ("modelDesc", "cannot read")])
def test_an_incomplete_archive_is_refused(settings, tmp_path, lacking, message):
    rewrite(tmp_path / "Ramp.fmu", {}, keep=lambda name: not name.startswith(lacking))
    with pytest.raises(InvalidInput, match=message):
        settings()


def test_parameters_set_the_fmus_too_and_a_variable_may_serve_only_their_expressions(settings):
    parameters = '[parameters]\nslope = { expression = "2 * half" }\ngear = 3\nreverse = true\n'
    coupled = settings("half = { min = 0, max = 2 }\n" + parameters)
    x = {"half": 1.0, "slope": 2.0, "gear": 3, "reverse": True}
    assert coupled.fmu.job(x)["start_values"] == {"slope": 2.0, "gear": 3, "reverse": True}
    assert run(coupled, **x).values["y"] < 0
    with pytest.raises(InvalidInput, match='it has no parameter "gaer"'):
        settings(SLOPE + "[parameters]\ngaer = 3\n")
