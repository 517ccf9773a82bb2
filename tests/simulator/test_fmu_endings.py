"""FMUs of FMI 2 and 3, for co-simulation and model exchange, that are compiled here and end themselves."""
# ruff: noqa: E501

import re
import subprocess
import zipfile
from pathlib import Path

import pytest

from asktell import InvalidInput
from asktell._drafts.sources import make_draft
from asktell._interface.problem_file import read_problem_file
from asktell.simulator.attempt import execute, prepare
from asktell.simulator.process.processes import Processes
from asktell.simulator.settings import read_settings
from tests.support import need, need_program

# A valve that shuts at the time `limit`, and then ends the simulation.
SOURCE = r"""
#include <stdbool.h>
#include <stddef.h>
static double numbers[3] = {0, 1e9, 0};
#define NOW numbers[0]
#define LIMIT numbers[1]
#define SHUT numbers[2]
static bool due(void) { return SHUT = NOW >= LIMIT - 1e-9; }
static bool step(double to) { NOW = to < LIMIT ? to : LIMIT; return due(); }
void *fmi2Instantiate() { return numbers; }
void *fmi3InstantiateCoSimulation() { return numbers; }
void *fmi3InstantiateModelExchange() { return numbers; }
#define ACCESS(name, assignment) int name(void *_, unsigned *at, size_t n, double *v) \
    { for (size_t i = 0; i < n; i++) assignment; return 0; }
ACCESS(fmi2SetReal, numbers[at[i]] = v[i]) ACCESS(fmi3SetFloat64, numbers[at[i]] = v[i])
ACCESS(fmi2GetReal, v[i] = numbers[at[i]]) ACCESS(fmi3GetFloat64, v[i] = numbers[at[i]])
int fmi2SetTime(void *_, double t) { NOW = t; return 0; }
int fmi3SetTime(void *_, double t) { NOW = t; return 0; }
int fmi2DoStep(void *_, double t, double h) { return step(t + h) ? 2 : 0; }
int fmi2GetBooleanStatus(void *_, int kind, int *value) { *value = 1; return 0; }
int fmi2GetRealStatus(void *_, int kind, double *value) { *value = NOW; return 0; }
int fmi3DoStep(void *_, double t, double h, bool back, bool *event, bool *end, bool *early, double *reached)
    { *end = step(t + h); *reached = NOW; return 0; }
int fmi2NewDiscreteStates(void *_, struct { int again, end, nominals, states, timed; double next; } *info)
    { info->again = 0; info->end = due(); info->timed = 1; info->next = LIMIT; return 0; }
int fmi3UpdateDiscreteStates(void *_, bool *again, bool *end, bool *nominals, bool *states, bool *timed, double *next)
    { *end = due(); *timed = true; *next = LIMIT; return 0; }
"""
DESCRIPTIONS = {
    2: """<fmiModelDescription fmiVersion="2.0" modelName="valve" guid="g" numberOfEventIndicators="0">{kind}
        <DefaultExperiment stopTime="30"/><ModelVariables>
        <ScalarVariable name="limit" valueReference="1" causality="parameter" variability="fixed"><Real start="1e9"/></ScalarVariable>
        <ScalarVariable name="timer.limit" valueReference="1" causality="parameter" variability="fixed"><Real start="1e9"/></ScalarVariable>
        <ScalarVariable name="shut" valueReference="2" causality="output"><Real/></ScalarVariable>
        </ModelVariables><ModelStructure><Outputs><Unknown index="3"/></Outputs></ModelStructure></fmiModelDescription>""",
    3: """<fmiModelDescription fmiVersion="3.0" modelName="valve" instantiationToken="g">{kind}
        <DefaultExperiment stopTime="30"/><ModelVariables>
        <Float64 name="time" valueReference="0" causality="independent"/>
        <Float64 name="limit" valueReference="1" causality="parameter" variability="fixed" start="1e9"><Alias name="timer.limit"/></Float64>
        <Float64 name="shut" valueReference="2" causality="output"/>
        <Int8 name="turns" valueReference="3" causality="parameter" variability="fixed" start="0"/>
        <Binary name="image" valueReference="4" causality="output"/>
        </ModelVariables><ModelStructure><Output valueReference="2"/></ModelStructure></fmiModelDescription>""",
}  # fmt: skip
STEPPED = '<CoSimulation modelIdentifier="valve" canHandleVariableCommunicationStepSize="true"/>'
EXCHANGED = '<ModelExchange modelIdentifier="valve"/>'


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    fmpy, folder = need("fmpy"), tmp_path_factory.mktemp("valve")
    wrappers = "".join(Path(fmpy.__file__).with_name(f"fmi{n}.py").read_text() for n in (2, 3))
    others = set(re.findall(r"fmi[23][A-Z]\w+", wrappers)) - set(re.findall(r"fmi[23]\w+", SOURCE))
    (folder / "valve.c").write_text(SOURCE + "".join(f"int {name}() {{ return 0; }}\n" for name in others))
    subprocess.run(
        [need_program("gcc"), "-w", "-shared", "-fPIC", "valve.c", "-o", "valve.so"], cwd=folder, check=True
    )
    return folder / "valve.so", {2: fmpy.platform, 3: fmpy.platform_tuple}


@pytest.fixture
def valve(library, tmp_path):
    def valve(version, kind, variables="limit = { min = 0, max = 99 }", more=""):
        with zipfile.ZipFile(tmp_path / "valve.fmu", "w") as archive:
            archive.write(library[0], f"binaries/{library[1][version]}/valve.so")
            archive.writestr("modelDescription.xml", DESCRIPTIONS[version].format(kind=kind))
        (tmp_path / "p.toml").write_text(
            f'budget = 1\noutputs = ["time", "shut"]\n[variables]\n{variables}\n'
            f'[simulator]\nfmu = {{ file = "valve.fmu"{more} }}'
        )
        return read_settings(read_problem_file(tmp_path / "p.toml"))

    return valve


def run(settings, limit):
    folder = settings.workdir / "1"
    return execute(settings, Processes(), folder, prepare(settings, folder, 1, {"limit": limit}))


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("kind", [STEPPED, EXCHANGED], ids=["co-simulation", "model exchange"])
def test_the_values_are_those_at_the_very_end(valve, version, kind):
    ended = run(valve(version, kind, more=", output_interval = 10, may_terminate = true"), 12.5)
    assert ended.values == {"time": pytest.approx(12.5), "shut": 1}
    assert (
        "ended at time 27.5 of 30" in run(valve(version, kind, more=", output_interval = 10"), 27.5).failure
    )


def test_a_fixed_step_reaches_the_stop_time(valve):
    fixed = '<CoSimulation modelIdentifier="valve" fixedInternalStepSize="0.001"/>'
    assert run(valve(3, fixed), 99).values == {"time": pytest.approx(30), "shut": 0}


@pytest.mark.parametrize("version", [2, 3])
def test_two_names_of_one_variable_are_neither_drafted_nor_taken(valve, tmp_path, version):
    with pytest.raises(InvalidInput, match="two names of one variable"):
        valve(version, STEPPED, 'limit = { min = 0, max = 9 }\n"timer.limit" = { min = 1, max = 1 }')
    draft = make_draft(tmp_path / "valve.fmu", tmp_path).text()
    assert "\nlimit =" in draft and "timer.limit" not in draft and "image" not in draft


def test_an_integer_that_would_wrap_is_refused(valve):
    with pytest.raises(InvalidInput, match="-128 to 127"):
        valve(3, STEPPED, 'turns = { min = 0, max = 200, type = "integer" }')
