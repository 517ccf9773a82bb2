import json

import pytest

from tests.servers import command
from tests.simulator.problems import COMMAND, PROBLEM, write_problem


def test_it_shows_what_was_written_run_and_read_and_touches_no_store(tmp_path):
    (tmp_path / "deck.tpl").write_text("title\nA {{a:.0f}}\n")
    write_problem(tmp_path, "finish(f=1.25, steps=9)", COMMAND + 'templates = { "deck" = "deck.tpl" }')
    done = command("check", "part.toml", cwd=tmp_path)
    assert all(part in done.stdout for part in ("wrote deck:\n  2: A ", "sim.py", "1.25", "steps"))
    assert "{{a:.0f}} on line 2 is too coarse" in done.stderr
    assert not list(tmp_path.glob("*.db"))


def test_a_failure_is_an_error_that_names_the_folder(tmp_path):
    done = command("check", write_problem(tmp_path, "sys.exit('no mesh')"), "--json", code=1)
    assert "no mesh" in done.stderr and str(tmp_path / "part.runs" / "check") in done.stderr
    assert json.loads(done.stdout)["trial"]["state"] == "failed"


@pytest.mark.parametrize(("values", "code"), [("F=1, g=5", 1), ("g=5", 0)])
def test_an_infeasible_design_does_not_vouch_for_values_that_it_lacks(tmp_path, values, code):
    problem = write_problem(tmp_path, f"finish({values})", "[constraints]\ng = { max = 0 }")
    said = command("check", problem, code=code).stderr
    assert 'no value for "f"' in said and "coupling works" not in said


def test_lists_are_shown_briefly_with_derived_values_and_units(tmp_path):
    problem = write_problem(tmp_path, "finish(F=[2] * 499 + [5], pitch=443, history=list(range(500)))")
    aims = f'misfit = {{ match = "F", to = {[2] * 500}, unit = "N²" }}\npitch = {{ target = 440 }}'
    problem.write_text(problem.read_text().replace('f = "minimize"', aims), encoding="utf-8")
    lines = [" ".join(line.split()) for line in command("check", problem).stdout.splitlines()]
    assert {"F 2 to 5 (500 items)", "pitch:distance 3", "history 0 to 499 (500 items)"} <= set(lines)
    assert any(line.startswith("misfit 9 N²") for line in lines)
    assert lines[lines.index("also stored:") + 1 :] == ["history 0 to 499 (500 items)"]


def test_it_shows_each_step_the_environment_and_what_the_folder_was_given(tmp_path):
    (tmp_path / "case").mkdir()
    for name in ("case/deck", "case/old.log", "mesh"):
        (tmp_path / name).touch()
    table = """steps = ["{python} -V", "{python} -c print(7)"]
        env = { THREADS = "{id}" }
        files = ["case/*"]
        links = ["mesh"]
        outputs = { f = { pattern = '^(7)$' }, cells = { file = "*.log", column = 1 } }"""
    (tmp_path / "part.toml").write_text(PROBLEM.format(budget=1) + table)
    done = command("check", "part.toml", cwd=tmp_path)
    shown = ("copied:\n  deck", "linked:\n  mesh", "environment:\n  THREADS=1", " -V\n", " -c 'print(7)'\n")
    assert all(part in done.stdout for part in shown)
    assert "left out of the trial's folder: old.log" in done.stderr
