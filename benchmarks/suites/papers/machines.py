"""Runs one of our methods in a noisy session, so that every proposal is evaluated, as in the papers."""

import dataclasses
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from asktell_server.algorithms.serialization import from_plain
from asktell_server.algorithms.task import Results
from benchmarks.harness.driver import Study
from benchmarks.suites.papers.recorder import Outcome, Recorder, Run, signs


def generations(recorder: Recorder, study: Study) -> Iterator[dict[str, Any]]:
    """Yields the stored state after each step, the one that takes the last results included."""
    problem, session = recorder.problem, study.session
    names = [*problem.objectives, *problem.constraints]
    for trials in study.batches():
        yield json.loads(session.rows.state(session.id))["state"]
        if recorder.finished:
            return
        designs = np.array([[trial.design[name] for name in problem.variables] for trial in trials])
        objectives, constraints = recorder.evaluate(designs)
        rows = np.hstack([objectives * signs(problem), constraints]).tolist()
        study.tell_values(trials, [dict(zip(names, row, strict=True)) for row in rows])
        if recorder.finished:
            study.session.set_budget(recorder.run.evaluations + 1)


def study_of(recorder: Recorder) -> Study:
    run = recorder.run
    keys = {"algorithm": run.method, "options": dict(run.options), "budget": run.evaluations, "noisy": True}
    return Study({**recorder.problem.definition, **keys}, recorder.problem, run.seed)


def run_machine(run: Run) -> Outcome:
    """Its seconds are those of the method's steps, which include reading and writing its state."""
    recorder = Recorder(run)
    *_, state = generations(recorder, study := study_of(recorder))
    kept = np.empty((0, len(recorder.problem.objectives)))
    if "archive" in state:
        archive = from_plain(Results, state["archive"])
        kept = recorder.feasible_only(archive.objectives, archive.constraints)
    return dataclasses.replace(recorder.outcome(kept), seconds=sum(study.seconds))
