"""A program that simulates an FMU once, so that a crash or a hang in it costs one trial and no more.

Arguments: the job, as coupling.py writes it, and the JSON file for the values.
"""

import json
import math
import os
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import fmpy
import numpy as np

from asktell.simulator.declared import MOST_ITEMS

UNPACKED = "fmu.unpacked"
"""In the trial's folder, so that a run that is killed leaves nothing elsewhere."""
MOST_STEPS_AT_ONE_TIME = 1000


class _Progress:
    """Where an FMU discards a step without terminating, FMPy offers it the same step for ever."""

    def __init__(self) -> None:
        self._time, self._repeats = -math.inf, 0

    def __call__(self, time: float, _: object) -> bool:
        self._repeats = 0 if time > self._time else self._repeats + 1
        self._time = time
        if self._repeats > MOST_STEPS_AT_ONE_TIME:
            raise RuntimeError(f"it gets no further than time {time:g}")
        return True


def _log(*fields: Any) -> None:
    """The message comes last, in every version of FMI."""
    print((fields[-1] or b"").decode(errors="replace"), file=sys.stderr)


def _simulate(job: Mapping[str, Any]) -> Any:
    sources = [source for output in job["outputs"].values() for source in output.values()]
    folder = str(fmpy.extract(job["fmu"], str(Path(UNPACKED).absolute())))
    # With `validate`, FMPy refuses harmless faults in the description. Without, it passes over values
    # that it cannot set. So the description is read without, and the simulation is run with.
    model = fmpy.read_model_description(folder, validate=False)
    rows = fmpy.simulate_fmu(
        folder,
        model_description=model,
        # PythonFMU tells an error's cause only in its debug log. Others' debug logs are vast.
        debug_logging=(model.generationTool or "").startswith("PythonFMU"),
        logger=_log,
        start_values=job["start_values"],
        output={name for source in sources for name in ([source] if isinstance(source, str) else source)},
        step_finished=_Progress(),
        **job["experiment"],
    )
    # FMPy returns what it has, and no error, when the FMU terminates or a time-out of its own expires.
    start, stop, end = job["experiment"]["start_time"], job["experiment"]["stop_time"], rows["time"][-1]
    if stop - end > 1e-9 * max(abs(start), abs(stop)) and not job["may_terminate"]:
        raise RuntimeError(
            f"it ended at time {end:g} of {stop:g}; if it is meant to end itself, set may_terminate in `fmu`"
        )
    return rows


def _value(rows: Any, output: Mapping[str, Any]) -> Any:
    if "curve" in output:
        if len(rows) > MOST_ITEMS:
            raise RuntimeError(f"a curve has {len(rows):,} points; raise output_interval in `fmu`")
        return rows[output["curve"]].astype(float).tolist()
    final = output["final"]
    if isinstance(final, str):
        return rows[final][-1].ravel().tolist() if rows[final].ndim > 1 else rows[final][-1].item()
    return np.concatenate([np.ravel(rows[name][-1]) for name in final]).astype(float).tolist()


def main(job_file: str, result_file: str) -> int:
    job = json.loads(Path(job_file).read_bytes())
    try:
        rows = _simulate(job)
        values = {name: _value(rows, output) for name, output in job["outputs"].items()}
    except Exception as error:  # FMPy raises plain ones.
        print(f"the simulation of {Path(job['fmu']).name} failed: {error}", file=sys.stderr)
        return 1
    finally:
        shutil.rmtree(UNPACKED, ignore_errors=True)
    Path(result_file).write_text(json.dumps(values), encoding="utf-8")
    return 0


if __name__ == "__main__":
    code = main(*sys.argv[1:])
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)  # Some FMUs crash as their library is unloaded, when all their work is done.
