import json
import logging
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

import asktell
from asktell._interface.problem_file import read_problem_file
from asktell.simulator.process.command import Command
from asktell.simulator.runner import Runner
from asktell.simulator.settings import read_settings
from tests.simulator.problems import write_problem
from tests.support import alive, eventually, not_on_windows


@pytest.fixture
def run(client, tmp_path):
    def run(*arguments, **keys):
        problem = read_problem_file(write_problem(tmp_path, *arguments, **keys))
        session = client.create_session(problem.name, **problem.definition)
        Runner(session, read_settings(problem), 1, lambda: None).run(None)
        return session.trials()

    return run


def folders(tmp_path):
    return sorted(path.name for path in (tmp_path / "part.runs").iterdir() if path.is_dir())


def test_each_run_has_a_folder_with_its_files_and_its_output(run, tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models" / "k.txt").write_text("3")
    body = "print('solving'); finish(f=x['a'] * int(open('models/k.txt').read()), solver='direct')"
    first, _ = run(body, 'files = ["models/"]\ninput = "params.in"', budget=2)
    assert (first.values, first.notes) == ({"f": 3 * first.x["a"]}, {"solver": "direct"})
    assert folders(tmp_path) == ["1-1", "2-1"]
    assert json.loads((tmp_path / "part.runs/1-1/params.in").read_text()) == first.x
    assert (tmp_path / "part.runs/1-1/stdout").read_text() == "solving\n"


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("finish(); sys.exit('mesh is tangled')", "exit code 1; stderr ends: mesh is tangled"),
        pytest.param(
            "os.kill(os.getpid(), signal.SIGKILL)",
            "killed by signal 9",
            marks=not_on_windows("it has no signals"),
        ),
        ("pass", "returned without writing output.json"),
        ("finish(f=float('nan'))", 'output.json: "f" is nan'),
        ("finish(f=None)", 'output.json: "f" is null'),
        ("finish(f='4.7k')", 'output.json: "f" is "4.7k", not a number'),
        ("finish(g=1)", 'output.json: no value for "f"; it has "g"'),
        ("open(sys.argv[2], 'w').write('f = 1')", "output.json: line 1 is not JSON"),
    ],
)
def test_a_bad_run_fails_its_trial_with_the_cause(run, body, reason):
    [trial] = run(body, budget=1)
    assert trial.state == "failed" and reason in trial.reason


def test_an_exit_code_can_be_ignored(run):
    assert run("finish(); sys.exit(3)", "check_exit_code = false", budget=1)[0].state == "completed"


def test_exit_code_75_gets_a_retry_in_a_new_folder(run, tmp_path):
    [trial] = run("finish() if os.getcwd().endswith('-3') else sys.exit(75)", budget=1)
    assert (trial.state, folders(tmp_path)) == ("completed", ["1-1", "1-2", "1-3"])


STUBBORN_TREE = """
signal.signal(signal.SIGTERM, signal.SIG_IGN)
sleep = [sys.executable, "-c", "import time; time.sleep(100)"]
children = [subprocess.Popen(sleep, start_new_session=apart) for apart in (False, True)]
(here / "pids").write_text(" ".join(map(str, [os.getpid(), *(child.pid for child in children)])))
time.sleep(100)
"""


def test_a_time_out_ends_the_whole_tree_by_force(run, tmp_path):
    [trial] = run(STUBBORN_TREE, "timeout = 3", budget=1)
    assert trial.reason == "timed out after 3 s"
    assert [alive(int(pid)) for pid in (tmp_path / "pids").read_text().split()] == [False] * 3


def test_what_a_command_leaves_running_is_ended(run):
    [trial] = run(
        "finish(f=subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(99)']).pid)", budget=1
    )
    assert not alive(int(trial.values["f"]))


@pytest.mark.parametrize(("keep", "left"), [("failed", ["2-1"]), ("none", [])])
def test_keep_says_which_folders_stay(run, tmp_path, keep, left):
    run("finish(); sys.exit(trial == 2)", f'keep = "{keep}"', budget=3)
    assert folders(tmp_path) == left


def test_failures_from_the_start_stop_the_run_and_cost_no_budget(run, client, tmp_path):
    with pytest.raises(asktell.RunStopped, match=r"(?s)3 failures.*no mesh.*3-1.*put back.*max_failures"):
        run("sys.exit('no mesh')", 'keep = "none"')
    assert folders(tmp_path) == ["3-1"]
    assert [trial.state for trial in run()] == ["completed"] * 4


def test_a_later_streak_stops_the_run_and_says_how_to_put_it_back(run, client):
    with pytest.raises(asktell.RunStopped, match="asktell release part 2 3"):
        run("finish(); sys.exit(trial > 1)", "max_failures = 2")
    assert [trial.state for trial in client.session("part").trials()] == ["completed", "failed", "failed"]


@not_on_windows("such a script is refused there before any run")
def test_a_command_that_cannot_start_stops_the_run_and_fails_nothing(run, client, tmp_path):
    (tmp_path / "solve").write_text("#!/no/such/interpreter\n")
    (tmp_path / "solve").chmod(0o755)
    with pytest.raises(asktell.RunStopped, match="cannot start the command"):
        run(table='command = "./solve"')
    assert [trial.state for trial in client.session("part").trials()] == ["pending"]


def test_a_result_that_was_never_acknowledged_is_told_and_not_run_again(run, tmp_path, monkeypatch):
    def cut_off(*_):
        raise asktell.Unavailable("gone")

    body = "open(here / 'runs', 'a').write(str(trial)); finish()"
    with monkeypatch.context() as patch, pytest.raises(asktell.Unavailable):
        patch.setattr(asktell.Session, "_tell", cut_off)
        run(body)
    assert [trial.state for trial in run(body)] == ["completed"] * 4
    assert (tmp_path / "runs").read_text() == "1234"


def test_a_new_session_reads_nothing_from_an_old_one_s_folders(run, client, tmp_path):
    run("finish(f=1)", budget=1)
    (tmp_path / "part.runs/1-1/asktell-result.json").rename(tmp_path / "part.runs/1-1/asktell-untold.json")
    client.session("part").delete()
    assert run("pass", budget=1)[0].state == "failed"
    assert folders(tmp_path) == ["1-1", "1-1.old1"]


@pytest.mark.parametrize("trial_id", [1, 99])
def test_a_saved_result_whose_id_has_lost_its_design_is_imported(run, tmp_path, trial_id):
    [first] = run(budget=1)
    saved = json.loads((tmp_path / "part.runs/1-1/asktell-result.json").read_text())
    (folder := tmp_path / f"part.runs/{trial_id}-7").mkdir()
    other = {"trial": trial_id, "attempt": 7, "x": {"a": 2.0}, "values": {"f": 4.0}}
    (folder / "asktell-untold.json").write_text(json.dumps(saved | other))
    same, imported = run(budget=1)
    assert (same, imported.x, imported.values) == (first, {"a": 2.0}, {"f": 4.0})
    assert [path.name for path in folder.iterdir()] == ["asktell-result.json"]


def test_a_value_never_becomes_a_command_of_a_batch_file(tmp_path):
    command = Command(("solve.BAT", "{metal}"), tmp_path, ())
    assert command.filled({"metal": "mild steel"}) == ["solve.BAT", "mild steel"]
    with pytest.raises(asktell.InvalidInput, match="batch file"):
        command.filled({"metal": "tin & more"})


def test_a_rerun_warns_only_if_the_set_up_has_changed(run, caplog):
    with caplog.at_level(logging.WARNING):
        run(budget=1)
        run(budget=2)
        assert caplog.text == ""
        run("finish(f=0)", budget=3)
    assert "the simulator has changed (sim.py)" in caplog.text


DECK = """
command = "{python} sim.py input.json unused 0"
templates = { "case/deck.txt" = "deck.tpl" }
[simulator.outputs]
f = { file = "case/log.txt", pattern = 'f =\\s*(\\S+)' }
steps = { pattern = 'steps (\\S+)' }
"""


def test_a_deck_goes_in_and_values_are_found_in_logs(run, tmp_path):
    (tmp_path / "deck.tpl").write_text("f = 0\nf = {{a}}\n")
    [trial] = run("os.rename('case/deck.txt', 'case/log.txt'); print('steps 7')", DECK, budget=1)
    assert trial.values == {"f": trial.x["a"], "steps": 7}


@pytest.mark.parametrize(
    ("log", "reason"),
    [
        ("f = ********", 'case/log.txt: "f" is ********'),
        ("f = 4.7k", 'case/log.txt: "f" is "4.7k", not a number'),
        ("diverged", 'case/log.txt: nothing matches the pattern of "f"'),
    ],
)
def test_a_value_that_cannot_be_read_names_the_file_the_value_and_what_was_there(run, tmp_path, log, reason):
    (tmp_path / "deck.tpl").write_text(log)
    [trial] = run("os.rename('case/deck.txt', 'case/log.txt')", DECK, budget=1)
    assert reason.replace("/", os.sep) in trial.reason


@pytest.mark.parametrize(
    ("table", "arguments"),
    [
        ('command = "{python} driver.py"', "params.in results.out"),
        ('command = "{python} driver.py -o {output} {input}"', "-o results.out params.in"),
        ('command = "{python} driver.py"\ninput = "p"\noutput = "r"', "p r"),
        ('command = "{python} driver.py"\nverbatim = true', ""),
        ('command = "{python} driver.py"\ninput = "p"\nstdin = "p"', ""),
    ],
)
def test_a_dakota_driver_gets_its_two_files(run, tmp_path, table, arguments):
    (tmp_path / "driver.py").write_text(
        "import os, sys; print(*sys.argv[1:])\n"
        "value = open(os.environ['DAKOTA_PARAMETERS_FILE']).read().split()[2]\n"
        "open(os.environ['DAKOTA_RESULTS_FILE'], 'w').write(value + ' obj_fn')"
    )
    [trial] = run(table=f'format = "dakota"\n{table}', budget=1)
    assert trial.values == {"f": trial.x["a"]}
    assert (tmp_path / "part.runs/1-1/stdout").read_text().strip() == arguments


@pytest.mark.parametrize(
    ("table", "body", "reason"),
    [
        ("fail_on = ['diverged']", "print('step 1\\n  it diverged at 7\\nend')", "stdout: it diverged at 7"),
        ("fail_on = ['x{9}', '(?i)^error']", "print('Error 3', file=sys.stderr)", "stderr: Error 3"),
        ("fail_on = { file = '*.msg', pattern = 'NaN' }", "open('a.msg', 'w').write('NaN')", "a.msg: NaN"),
        ("fail_on = { file = 'log', pattern = 'NaN' }", "open('log', 'w').write('p NaN')", "log: p NaN"),
        ("fail_on = ['diverged', { file = 'log', pattern = 'NaN' }]", "print('NaN')", ""),
        (
            "require = ['^End$']",
            "print('Ended')",
            "nothing in stdout or stderr matches '^End$', which is required",
        ),
        ("require = ['^End$']", "print('End', file=sys.stderr)", ""),
        (
            "files = ['log']\nrequire = [{ file = 'log', pattern = 'End' }]",
            "",
            "there is no log, in which 'End' is required",
        ),
    ],
)
def test_the_log_decides_whether_a_run_counts(run, tmp_path, table, body, reason):
    (tmp_path / "log").write_text("End")
    [trial] = run(f"finish(f=0.003); {body}", table, budget=1)
    assert (trial.reason, trial.values) == (reason, {} if reason else {"f": 0.003})


def test_standard_input_comes_from_a_file_in_the_folder(run, tmp_path):
    (tmp_path / "deck.tpl").write_text("{{a}}")
    [trial] = run("finish(f=float(input()))", 'stdin = "deck"\ntemplates.deck = "deck.tpl"', budget=1)
    assert trial.values["f"] == trial.x["a"]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('stdin = "sim.py"', "list it in `files`"),
        ("fail_on = ['(']", "fail_on: the pattern is not a regular expression"),
        ("require = ['done|']", "matches any text"),
        ("require = [{ file = 'log' }]", "require: it has no pattern"),
    ],
)
def test_bad_signs_and_input_are_refused_before_any_run(run, table, cause):
    with pytest.raises(asktell.InvalidInput, match=cause):
        run(table=table)


@pytest.mark.parametrize(
    ("pattern", "last", "value"),
    [
        (r"f = ([0-9.]+)", "f = NaN", None),
        (r"f = (?P<value>(\d|\.)+)", "f = *******", None),
        (r"f =\s*([-+\d.eE]+)", "f = -Infinity", None),
        (r"f = ([0-9.]+)", "f = -2.5", None),
        (r"f = ([0-9.]+)", "f = information", 7),
        (r"f = (\d)$", "f = 1.5e+02", None),
        (r"f.*\s(\d\.\d)", "f is 2.5 in step 3", 2.5),
        (r"f =\s*(\S+)", r"f = \n3 iterations", None),
        (r"f =\s*(\S+)", r"f =\n  3 mm", 3),
        (r"^\W*f? ?=? ?([0-9.]+)", "f = 8", 8),
    ],
)
def test_a_narrow_pattern_never_settles_for_an_earlier_iterate(run, pattern, last, value):
    [trial] = run(f"print('f = 7\\n{last}')", f"outputs.f.pattern = '{pattern}'", budget=1)
    assert (trial.values["f"] if trial.state == "completed" else None) == value


@not_on_windows("it runs a shell script")
def test_a_run_that_cannot_start_lets_those_in_flight_finish(client, tmp_path, caplog):
    (tmp_path / "solve").write_text(
        '#!/bin/sh\nif [ $1 = 1 ]; then touch "$0.on"; while [ ! -e "$0.go" ]; do sleep 0.05; done\n'
        'else while [ ! -e "$0.on" ]; do sleep 0.05; done; chmod -x "$0"; fi\necho $1 > output.json\n'
    )
    (tmp_path / "solve").chmod(0o755)
    problem = read_problem_file(write_problem(tmp_path, table='command = "./solve {id}"'))
    session = client.create_session(problem.name, **problem.definition)
    with ThreadPoolExecutor(1) as pool, pytest.raises(asktell.RunStopped, match="cannot start"):
        pool.submit(
            lambda: eventually(lambda: "in flight" in caplog.text) and (tmp_path / "solve.go").touch()
        )
        Runner(session, read_settings(problem), 2, lambda: None).run(None)
    assert [(t.state, t.values) for t in session.trials()] == [
        ("completed", {"f": 1}),
        ("completed", {"f": 2}),
        ("pending", {}),
    ]
