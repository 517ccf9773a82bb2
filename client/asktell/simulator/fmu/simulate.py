"""A program that simulates an FMU once, so that a crash or a hang in it costs one trial and no more.

Arguments: the job, as coupling.py writes it, and the JSON file for the values.
"""

import json
import math
import os
import shutil
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import fmpy
import numpy as np
from fmpy.simulation import Recorder

from asktell.simulator.output.declared import MOST_ITEMS

UNPACKED = "fmu.unpacked"
"""In the trial's folder, so that a run that is killed leaves nothing elsewhere."""
MOST_STEPS_AT_ONE_TIME = MOST_POINTS = 1000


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


class _Ending:
    """Where an FMU ends itself, FMPy passes over the time that it gives (co-simulation of FMI 3), or the
    values after the event that ends it (model exchange). This listens in on the calls that have them."""

    def __init__(self, fmu: Any, model: Any, names: set[str]) -> None:
        self._time: float | None = None
        self._last: Any = None

        def listening(method: str, listener: Callable[[Any, tuple[Any, ...]], None]) -> None:
            call = getattr(fmu, method)

            def heard(*arguments: Any, **keys: Any) -> Any:
                listener(answer := call(*arguments, **keys), arguments)
                return answer

            setattr(fmu, method, heard)

        def sample_and_terminate(terminate: Callable[[], None] = fmu.terminate) -> None:
            recorder = Recorder(fmu, model, names)
            recorder.sample(self._time or 0.0, force=True)
            self._last = recorder.result()
            terminate()

        if model.coSimulation is None:
            listening("setTime", lambda _, given: setattr(self, "_time", given[0]))
            fmu.terminate = sample_and_terminate
        elif model.fmiVersion.startswith("3"):
            listening("doStep", lambda answer, _: setattr(self, "_time", answer[3] if answer[1] else None))

    def mended(self, rows: Any) -> Any:
        if self._last is not None:
            same = self._last.tobytes() == rows[-1:].tobytes()
            return rows if same or self._time is None else np.concatenate([rows, self._last])
        if self._time is not None and len(rows) > 1 and rows["time"][-2] <= self._time:
            rows["time"][-1] = min(self._time, rows["time"][-1])
        return rows


def _dividing_step(co_simulation: Any, experiment: Mapping[str, float]) -> dict[str, float]:
    """FMPy doubles a fixed step until there are few, and stops short if that does not divide the time."""
    if not co_simulation or co_simulation.canHandleVariableCommunicationStepSize:
        return {}
    step = float(co_simulation.fixedInternalStepSize or 0)
    count = round((experiment["stop_time"] - experiment["start_time"]) / step) if step else 0
    if count <= MOST_POINTS or not count % 2 ** math.ceil(math.log2(count / MOST_POINTS)):
        return {}
    points = next((n for n in range(MOST_POINTS, MOST_POINTS // 10, -1) if not count % n), count)
    return {"output_interval": step * (count // points)}


def _log(*fields: Any) -> None:
    """The message comes last, in every version of FMI."""
    print((fields[-1] or b"").decode(errors="replace"), file=sys.stderr)


def _simulate(job: Mapping[str, Any]) -> Any:
    sources = [source for output in job["outputs"].values() for source in output.values()]
    folder = str(fmpy.extract(job["fmu"], str(Path(UNPACKED).absolute())))
    # With `validate`, FMPy refuses harmless faults in the description. Without, it passes over values
    # that it cannot set. So the description is read without, and the simulation is run with.
    model = fmpy.read_model_description(folder, validate=False)
    names = {name for source in sources for name in ([source] if isinstance(source, str) else source)}
    # PythonFMU tells an error's cause only in its debug log. Others' debug logs are vast.
    debug = (model.generationTool or "").startswith("PythonFMU")
    fmu = fmpy.instantiate_fmu(folder, model, debug_logging=debug, logger=_log)
    ending = _Ending(fmu, model, names)
    rows = fmpy.simulate_fmu(
        folder,
        model_description=model,
        fmu_instance=fmu,
        start_values=job["start_values"],
        output=names,
        step_finished=_Progress(),
        **_dividing_step(model.coSimulation, job["experiment"]) | job["experiment"],
    )
    rows = ending.mended(rows)
    fmu.freeInstance()
    # FMPy returns what it has, and no error, when the FMU terminates or a time-out of its own expires.
    start, stop, end = job["experiment"]["start_time"], job["experiment"]["stop_time"], rows["time"][-1]
    if stop - end > 1e-9 * max(abs(start), abs(stop)) and not job["may_terminate"]:
        fixed = model.coSimulation and not model.coSimulation.canHandleVariableCommunicationStepSize
        raise RuntimeError(
            f"it ended at time {end:g} of {stop:g}; if it is meant to end itself, set may_terminate in `fmu`"
            + ". Its steps are all of one size, so output_interval must divide the time" * bool(fixed)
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
