import tomllib

from tests.servers import command
from tests.simulator.fmus import ramp
from tests.support import need_program


def keys_of(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def test_a_blank_file_is_a_valid_problem_and_is_never_overwritten(tmp_path, client):
    command("init", cwd=tmp_path)
    keys = keys_of(tmp_path / "problem.toml")
    assert keys.pop("simulator") and client.create_session("blank", **keys)
    assert "exists already" in command("init", cwd=tmp_path, code=1).stderr


def test_a_template_gives_its_variables_and_no_bounds(tmp_path):
    (tmp_path / "amp.cir.tpl").write_text(
        '{{ t:8.3f }} {{n:3d}} {{area[2]}} {{area[0]}} {{a"#b}} {x}', "utf-16"
    )
    assert 'give the range of t, n, area, a"#b' in command("init", "amp.cir.tpl", cwd=tmp_path).stderr
    keys = keys_of(tmp_path / "amp.toml")
    assert keys["variables"] == {"t": {}, "n": {"type": "integer"}, "area": {"size": 3}, 'a"#b': {}}
    assert keys["simulator"]["templates"] == {"amp.cir": "amp.cir.tpl"}


def test_a_file_of_no_known_kind_is_refused(tmp_path):
    (tmp_path / "deck").write_text("thickness = {t}")
    assert "with double braces" in command("init", "deck", cwd=tmp_path, code=1).stderr
    assert not list(tmp_path.glob("*.toml"))


def test_an_fmu_s_draft_runs_with_the_fmu_s_own_values(tmp_path):
    command("init", ramp(tmp_path), cwd=tmp_path)
    assert keys_of(tmp_path / "Ramp.toml")["variables"]["gear"] == {"min": 1, "max": 1, "type": "integer"}
    assert ["y", "2"] in map(str.split, command("check", "Ramp.toml", cwd=tmp_path).stdout.splitlines())


def test_a_dakota_study_in_another_folder_runs_as_it_is_drafted(tmp_path):
    need_program("sh")
    (study := tmp_path / "old study").mkdir()
    (study / "drive.sh").write_text('helper > "$2"')
    (study / "helper").write_text("#!/bin/sh\ncat result")
    (study / "helper").chmod(0o755)
    (study / "result").write_text("1.5")
    (study / "a.in").write_text(
        "method soga variables continuous_design 1 lower_bounds 0 upper_bounds 1"
        " responses objective_functions 1"
        " interface analysis_drivers 'sh drive.sh' fork work_directory copy_files 'result'"
    )
    command("init", study / "a.in", cwd=tmp_path)
    assert "obj_fn_1  1.5" in command("check", "a.toml", cwd=tmp_path).stdout
