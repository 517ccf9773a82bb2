"""What a run leaves behind: processes, and files on a disk that has filled."""

import sys

import psutil
import pytest

import asktell
from asktell.simulator.process.processes import Processes
from asktell.simulator.runner import run_trial
from asktell.simulator.workdir import room
from tests.simulator.problems import PRINTED, run_once, settings_of

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux hands orphans over")


@pytest.mark.parametrize("launcher", ["setsid", "timeout 60"])
def test_a_helper_in_another_group_or_session_is_ended(tmp_path, launcher):
    script = f"{launcher} sleep 60 & echo $! > helper; sleep 0.2; echo 1 > output.json"
    assert run_once(tmp_path, f'command = ["sh", "-c", "{script}"]').values == {"f": 1}
    assert not psutil.pid_exists(int((tmp_path / "part.runs/1/helper").read_text()))


def test_on_a_full_disk_a_log_is_no_result_and_whole_json_is(tmp_path, monkeypatch):
    monkeypatch.setattr(room, "is_full", lambda folder: True)
    trial = asktell.Trial(1, {"a": 0.0}, asktell.TrialState.RUNNING, attempt=1)
    command = 'command = ["sh", "-c", "echo f = 12; echo 1 > output.json"]\n'
    assert run_trial(settings_of(tmp_path, command), "uid", Processes(), trial).values == {"f": 1}
    with pytest.raises(asktell.RunStopped, match="is full"):
        run_trial(settings_of(tmp_path, command + PRINTED), "uid", Processes(), trial)


def test_a_full_disk_is_found_by_writing(tmp_path):
    assert not room.is_full(tmp_path)
    (tmp_path / f"{room.RESERVE}-probe").symlink_to("/dev/full")
    assert room.is_full(tmp_path)
