"""A generator by the gest-api standard, which Xopt and libEnsemble can drive."""

import copy
import logging
import math
import os
import time
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from asktell._common import checks as check
from asktell._evaluation.outcomes import Outcome, tell_outcome
from asktell._interface.hosting import (
    Place,
    check_stored_runs,
    fingerprint,
    limit_keys,
    nearest,
    variable_keys,
)
from asktell._interface.session import Session
from asktell._types.errors import Conflict, InvalidInput, NotFound, WaitTimeout, quoted
from asktell._types.records import Status, Trial, TrialState

try:
    from gest_api import vocs as gest
    from gest_api.generator import Generator
except ModuleNotFoundError as error:
    error.add_note("AskTellGenerator needs gest-api: install asktell with its extra `gest`")
    raise

__all__ = ["AskTellGenerator"]

log = logging.getLogger("asktell")

SPARE_IDS = 10**9
"""Added to the id of a point that fills a batch."""
WORKER = "generator "


class AskTellGenerator(Generator):  # type: ignore[misc]
    """Suggests points from a session, and stores their results in it.

    All its state is in the session, so a copy or a pickle of it is another handle on the same search.
    One generator, with its copies, drives a session at a time: it takes over the points that an earlier
    one left without results.

    Args:
        vocs: The problem. Variables are continuous or discrete, and limits are inclusive.
        budget: How many runs the search plans for. It is raised by half whenever more are asked for.
        db: A file to keep the runs in. A new generator on it goes on where the last one stopped.
        server: The address of a running `asktell serve`, in the place of `db`.
        name: The session's, to keep several problems in one `db`.
        seed: Fixes the random choices.
        algorithm: As in `Client.create_session`.
        algorithm_options: As `options` there.
        noisy: As there.
    """

    returns_id = True

    def __init__(
        self,
        vocs: gest.VOCS,
        budget: int = 100,
        *,
        db: str | os.PathLike[str] | None = None,
        server: str | None = None,
        name: str = "gest",
        seed: int | None = None,
        algorithm: str = "auto",
        algorithm_options: Mapping[str, Any] | None = None,
        noisy: bool = False,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self._keys: dict[str, Any] = _definition(vocs) | {"budget": check.whole("budget", budget, low=1)}
        if algorithm == "auto" and not self._keys["objectives"] and not algorithm_options:
            algorithm = "sobol" if vocs.objectives or not vocs.constraints else algorithm
        self._keys |= {"algorithm": algorithm, "options": algorithm_options, "seed": seed, "noisy": noisy}
        self._place = Place(name, db, server).settled()
        self._worker = WORKER + uuid.uuid4().hex[:12]
        self._note = fingerprint(self._constants())
        self._sessions: dict[tuple[int, bool], Session] = {}
        """By process, as a forked child cannot use its parent's connection; and whether it is the spare."""
        self._taken_over: set[str] = set()
        self._ingested: set[int] = set()
        self._data: Any = None
        check_stored_runs(self.session, self._note, "constants")

    @property
    def data(self) -> Any:
        """Xopt assigns what is left when it removes rows. The trials of the others then count as failed."""
        return self._data

    @data.setter
    def data(self, data: Any) -> None:
        self._data = data
        if data is None:
            return
        for number in sorted(self._ingested - set(data.get("_id", ()))):
            if (known := self._trial({"_id": number})) and known[1].state is TrialState.COMPLETED:
                known[0].fail(known[1], "it was removed from the framework's data", replace=True)
                log.warning("trial %d was removed from the data, and now counts as failed", known[1].id)
            self._ingested.discard(number)
        if self.session.status().imported:
            log.warning(
                "results without an `_id` stay in session %s, even if removed", quoted(self._place.name)
            )

    @property
    def session(self) -> Session:
        """The session, for `best`, `explain`, `report` and the like."""
        return self._open(spare=False)

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly that many points, or one, each with its constants and an `_id`.

        While a population method waits for the rest of its generation, the batch is filled with points of
        a Sobol sample. They are kept in a second session, and `finalize` brings their results in.

        Raises:
            ValueError: There are not so many designs left to try.
        """
        count = 1 if num_points is None else check.whole("num_points", num_points, low=0)
        self._follow_vocs()
        trials, waiting = self._take(self.session, count)
        spares = self._take(self._open(spare=True), count - len(trials))[0] if waiting else []
        if len(trials) + len(spares) < count:
            for spare, taken in ((False, trials), (True, spares)):
                if taken:
                    self._open(spare).release(taken)
            status = self.session.status()
            why = "the session is paused" if status.paused else status.finish_reason.replace("_", " ")
            raise InvalidInput(
                f"{count} points were asked for, and only {len(trials) + len(spares)} can be given:"
                f" {why or 'all other designs have been handed out'}"
            )
        return [self._point(t, t.id) for t in trials] + [self._point(t, SPARE_IDS + t.id) for t in spares]

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Stores results, in any order. Those without an `_id` are imported, and the search starts from them.

        NaN, or Xopt's `xopt_error`, fails the run. Variables that were run at other values than those
        suggested are stored as they were run.

        Raises:
            ValueError: An `_id` is unknown, or a result lacks an objective or a constraint.
        """
        rows = [check.table("a result", result) for result in check.items("results", results)]
        self._follow_vocs()
        read = [(self._trial(row), self._design(row), self._outcome(row)) for row in rows]
        foreign, told = [], set()
        for row, (known, design, outcome) in zip(rows, read, strict=True):
            if known and row["_id"] in told and not self._keys["noisy"]:
                log.warning(
                    "trial %d has several results, and the first stands; to average them, set noisy",
                    known[1].id,
                )
            if known and not (row["_id"] in told and self._keys["noisy"]):
                session, trial = known
                told.add(row["_id"])
                self._ingested.add(int(row["_id"]))
                as_run = {name: value for name, value in design.items() if value != trial.x[name]}
                if not (as_run and trial.state is TrialState.COMPLETED):
                    receipt = tell_outcome(session, trial, replace(outcome, x=as_run))
                    if receipt.state is TrialState.FAILED:
                        log.warning("trial %d failed: %s", trial.id, receipt.reason)
                    continue
            # Also a further shot at a noisy point, or a result whose `_id` is from another search.
            lost = dict.fromkeys(self._declared(), math.nan) if outcome.failure else {}
            foreign.append((design, dict(outcome.values) | lost))
        if foreign:
            self.session.import_trials(foreign)

    def finalize(self) -> None:
        """Puts back the points that have no result, and brings in those that filled batches.

        The generator can still be used afterwards.
        """
        self.session.release(worker=self._worker)
        if spare := self._sessions.get((os.getpid(), True)):
            spare.release(worker=self._worker)
            if completed := spare.trials(TrialState.COMPLETED):
                self.session.import_trials([(trial.x, trial.values) for trial in completed])
        self.session.best()  # It logs any doubts, which the framework's own table of results cannot show.

    def add_data(self, data: Any) -> None:
        """Imports a DataFrame. Xopt calls this when it is given `data`."""
        if data is not None:
            self.ingest(data.drop(columns="_id", errors="ignore").to_dict("records"))

    def __deepcopy__(self, _: object) -> Self:
        twin = copy.copy(self)
        twin._sessions = self._sessions
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_sessions": {}}

    def _validate_vocs(self, vocs: gest.VOCS) -> None:
        if not isinstance(vocs, gest.VOCS):
            raise InvalidInput(f"vocs must be a gest_api VOCS, not {quoted(vocs)}")
        _definition(vocs)

    def _follow_vocs(self) -> None:
        """Xopt's users change the limits in mid-run."""
        if fingerprint(self._constants()) != self._note:
            raise Conflict("the constants were changed; make a new generator, with another `name` or `db`")
        keys = {key: value for key, value in _definition(self.vocs).items() if key != "start"}
        if any(value != self._keys[key] for key, value in keys.items()):
            for (process, _), session in self._sessions.items():
                for change in session.update(**keys) if process == os.getpid() else ():
                    log.warning("%s", change)
            self._keys |= keys | {"start": None}

    def _open(self, spare: bool) -> Session:
        def define(stored: Status | None) -> dict[str, Any]:
            sample = {"algorithm": "sobol", "options": None, "start": None} if spare else {}
            return self._keys | sample | {"budget": max(self._keys["budget"], stored.budget if stored else 0)}

        if (key := (os.getpid(), spare)) not in self._sessions:
            place = replace(self._place, name=f"{self._place.name}-spare") if spare else self._place
            self._sessions[key] = place.open(define)
        return self._sessions[key]

    def _take(self, session: Session, count: int) -> tuple[list[Trial], bool]:
        """Up to so many trials, and whether it is for want of results that there are no more."""
        if session.name not in self._taken_over:
            others = {trial.worker for trial in session.trials(TrialState.RUNNING)} - {self._worker}
            for worker in others:
                if worker.startswith(WORKER):
                    session.release(worker=worker)
            self._taken_over.add(session.name)
        status = session.status()
        if (needed := status.spent - status.pending + count) > status.budget:
            session.update(budget=max(needed, status.budget * 3 // 2))
        trials: list[Trial] = []
        while len(trials) < count:
            try:
                if not (more := session.ask(count - len(trials), timeout=0, worker=self._worker)):
                    break
                trials += more
            except WaitTimeout as wait:
                if wait.reason != "proposing":
                    return trials, wait.reason == "results_needed"
                time.sleep(wait.delay)
        return trials, False

    def _constants(self) -> dict[str, Any]:
        return {name: constant.value for name, constant in self.vocs.constants.items()}

    def _declared(self) -> list[str]:
        return list(self._keys["objectives"] | self._keys["constraints"])

    def _point(self, trial: Trial, number: int) -> dict[str, Any]:
        design = {name: _value(self.vocs.variables[name], value) for name, value in trial.x.items()}
        return design | self._constants() | {"_id": number}

    def _trial(self, result: Mapping[str, Any]) -> tuple[Session, Trial] | None:
        number = check.scalar(result.get("_id"))
        if number is None or number != number:  # A DataFrame has NaN for a row without one.
            return None
        number = check.whole("_id", number, low=1)
        session = self._open(spare=number > SPARE_IDS)
        try:
            return session, session.trial(number % SPARE_IDS)
        except NotFound:
            raise InvalidInput(f"no point with the _id {number} was suggested") from None

    def _design(self, result: Mapping[str, Any]) -> dict[str, Any]:
        for name, value in self._constants().items():
            if not _same(result.get(name, value), value):
                raise InvalidInput(
                    f"a result has {quoted(result[name])} for the constant {quoted(name)},"
                    f" not {quoted(value)}"
                )
        return {name: _stored(v, result[name]) for name, v in self.vocs.variables.items() if name in result}

    def _outcome(self, result: Mapping[str, Any]) -> Outcome:
        inputs = {"_id", *self.vocs.variables, *self.vocs.constants}
        values = {k: v for k, v in result.items() if k not in inputs and not k.startswith("xopt_")}
        if check.scalar(result.get("xopt_error")) is True:
            lines = str(result.get("xopt_error_str", "")).strip().splitlines()
            return Outcome(failure=lines[-1] if lines else "the evaluator raised an error")
        if missing := [name for name in self._declared() if name not in values]:
            raise InvalidInput(
                f"a result lacks {quoted(missing[0])}; it has {quoted(list(values))}."
                " For a run that failed, give NaN"
            )
        return Outcome(values | self._note)


def _definition(vocs: gest.VOCS) -> dict[str, Any]:
    directions = {gest.MinimizeObjective: "minimize", gest.MaximizeObjective: "maximize"}
    objectives = {
        name: direction
        for name, objective in vocs.objectives.items()
        for kind, direction in directions.items()
        if isinstance(objective, kind)
    }
    if 0 < len(objectives) < len(vocs.objectives):
        raise InvalidInput("asktell either optimizes or explores; make what is to be explored an observable")
    variables = {name: _variable(name, variable) for name, variable in vocs.variables.items()}
    defaults = {name: variable.default_value for name, variable in vocs.variables.items()}
    start = {
        name: nearest(defaults[name], keys)
        for name, keys in variables.items()
        if defaults[name] is not None and "min" in keys and "size" not in keys
    }
    return {
        "variables": variables,
        "objectives": objectives,
        "constraints": {
            n: keys | _size(n, c) for n, c in vocs.constraints.items() if (keys := _limits(n, c))
        },
        "start": [start] if start.keys() == variables.keys() else None,
    }


def _variable(name: str, variable: Any) -> dict[str, Any]:
    if isinstance(variable, gest.DiscreteVariable):
        if _is_numeric(variable):
            return {"values": sorted(variable.values)}
        if len(labels := set(map(str, variable.values))) < len(variable.values):
            raise InvalidInput(f"two values of variable {quoted(name)} read the same as text")
        return {"choices": sorted(labels)}
    if isinstance(variable, gest.ContextualVariable) or not isinstance(variable, gest.ContinuousVariable):
        raise InvalidInput(
            f"variable {quoted(name)} is a {type(variable).__name__}, which asktell cannot set"
        )
    lower, upper = variable.domain
    integer = _dtype(name, variable).base.kind in "iu"
    return variable_keys(f"variable {quoted(name)}", lower, upper, integer) | _size(name, variable)


def _limits(name: str, constraint: Any) -> dict[str, Any]:
    if isinstance(constraint, gest.BoundsConstraint):
        return limit_keys(name, *constraint.range)
    if isinstance(constraint, gest.LessThanConstraint | gest.GreaterThanConstraint):
        return {"max" if isinstance(constraint, gest.LessThanConstraint) else "min": constraint.value}
    raise InvalidInput(f"constraint {quoted(name)} is a {type(constraint).__name__}, which has no limits")


def _dtype(name: str, field: Any) -> np.dtype[Any]:
    """A tuple of numbers stands for a shape."""
    given = field.dtype or float
    try:
        is_shape = isinstance(given, tuple) and all(isinstance(length, int) for length in given)
        return np.dtype((float, given) if is_shape else given)
    except (TypeError, ValueError):
        raise InvalidInput(f"the dtype of {quoted(name)} is not one of numpy's: {quoted(given)}") from None


def _size(name: str, field: Any) -> dict[str, int]:
    shape = _dtype(name, field).shape
    return {"size": math.prod(shape)} if shape else {}


def _is_numeric(variable: Any) -> bool:
    return all(map(check.is_number, variable.values))


def _value(variable: Any, stored: Any) -> Any:
    """A variable's value as the framework has it."""
    if isinstance(variable, gest.DiscreteVariable):
        return next(value for value in variable.values if _stored(variable, value) == stored)
    return np.reshape(stored, _dtype("", variable).shape) if isinstance(stored, list) else stored


def _stored(variable: Any, value: Any) -> Any:
    """A variable's value as the session has it."""
    if isinstance(variable, gest.DiscreteVariable):
        return check.scalar(value) if _is_numeric(variable) else str(value)
    return np.ravel(value).tolist() if _dtype("", variable).shape else check.scalar(value)


def _same(one: Any, other: Any) -> bool:
    """A framework may keep a number with fewer digits. What is no number is not compared."""
    one, other = check.scalar(one), check.scalar(other)
    return not (check.is_number(one) and check.is_number(other)) or math.isclose(one, other, rel_tol=1e-6)
