"""An OpenMDAO driver."""

import logging
import math
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from asktell._interface.hosting import (
    Place,
    best_or_nearest,
    check_stored_runs,
    fingerprint,
    item_names,
    limit_keys,
    nearest,
    optimize,
    variable_keys,
)
from asktell._interface.session import Session
from asktell._types.errors import NotSupported, quoted
from asktell._types.records import Trial

try:
    from openmdao.core.analysis_error import AnalysisError
    from openmdao.core.driver import Driver, RecordingDebugging
except ModuleNotFoundError as error:
    error.add_note("AskTellDriver needs OpenMDAO: install asktell with its extra `openmdao`")
    raise

__all__ = ["AskTellDriver"]

log = logging.getLogger("asktell")

SCALED_TOLERANCE = 1e-4
UNBOUNDED = 1e30
"""OpenMDAO's scripts write this for infinity."""
AGREEMENT = 1e-4
"""How closely, as a share of the value, a run must repeat itself. Iterative solvers do not do so exactly."""


class _Bug(BaseException):
    """Carries an error that is not the design's fault past the loop, which would fail the trial."""


class AskTellDriver(Driver):  # type: ignore[misc]
    """Optimizes a model without derivatives, and leaves it at the best design.

    Every design variable needs bounds. An `AnalysisError` fails that run, and any other error is raised.
    The options are given as keywords, or set in `options`.

    Keyword Args:
        budget (int): How many runs may be made. Default: 100.
        db (str | os.PathLike): A file to keep the runs in. Running again with it goes on where it stopped.
        server (str): The address of a running `asktell serve`, in the place of `db`.
        name (str): The session's, to keep several problems in one `db`.
        seed (int): Fixes the random choices.
        tolerance (float): Within what an equality counts as met, after scaling. Default: 1e-4 for one that
            is scaled, and otherwise as in a problem file.
        algorithm (str): As in `Client.create_session`.
        algorithm_options (dict): As `options` there.
        noisy (bool): As there.
        stop (dict): As there. A goal is not scaled.
        timeout (float): As in `Session.optimize`.
        max_failures (int): As there.
        progress (bool): As there.

    Attributes:
        session: After a run, its `Session`, which has the values without scaling.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for feature in (
            "optimization",
            "inequality_constraints",
            "equality_constraints",
            "two_sided_constraints",
            "multiple_objectives",
        ):
            self.supports[feature] = True
        self.supports["distributed_design_vars"] = False
        self.supports._read_only = True
        self.session: Session | None = None
        self._failure = ""
        self._note: dict[str, str] = {}
        self._kept: tuple[int, list[Any]] = (0, [])
        """The best trial that this process has run, and the model's state after it."""

    def _declare_options(self) -> None:
        declare = self.options.declare
        declare("budget", 100, types=(int, np.integer), lower=1, desc="How many runs may be made.")
        declare("name", "openmdao", types=str, desc="The session's name.")
        declare("algorithm", "auto", types=str, desc="One of asktell's algorithms.")
        declare("noisy", False, types=bool, desc="Whether one design can give different values.")
        for name, types, description in (
            ("db", (str, os.PathLike), "A file to keep the runs in, and to go on from."),
            ("server", str, "The address of a running `asktell serve`, in the place of db."),
            ("seed", (int, np.integer), "Fixes the random choices."),
            ("tolerance", (int, float), "Within what an equality counts as met, after scaling."),
            ("algorithm_options", dict, "The algorithm's own options."),
            ("stop", dict, "A goal or a stall, either of which ends the search early."),
            ("timeout", (int, float), "Seconds after which no run starts."),
            ("max_failures", int, "How many failures in a row stop the search."),
            ("progress", bool, "Whether to show progress. Default: in a terminal or a notebook."),
        ):
            declare(name, None, types=types, allow_none=True, desc=description)

    def _get_name(self) -> str:
        return "AskTell"

    def _get_recorder_metadata(self, case_name: str) -> dict[str, Any]:
        metadata: dict[str, Any] = super()._get_recorder_metadata(case_name)
        return metadata | {"success": int(not self._failure), "msg": self._failure}

    def run(self) -> bool:
        """Called by `Problem.run_driver`. Returns whether it failed to find a feasible design."""
        self.result.reset()
        self._check_for_missing_objective()
        self._check_for_invalid_desvar_values()
        if self._problem().comm.size > 1:
            raise NotSupported("AskTellDriver runs in one process, and not under MPI")
        options, keys = self.options, self._definition()
        self._note, self._kept = self._fixed_inputs(keys["variables"]), (0, [])
        place = Place(options["name"], options["db"], options["server"])
        self.session = session = place.settled().open(lambda _: keys)
        check_stored_runs(session, self._note, "values of the inputs that are no design variables")
        try:
            front = optimize(
                session,
                self._evaluate,
                max_failures=options["max_failures"],
                timeout=options["timeout"],
                progress=options["progress"],
                callback=self._keep_if_best,
            )
        except _Bug as bug:
            raise bug.args[0] from bug.args[0].__cause__
        best = best_or_nearest(session)
        if len(front) > 1 and len(keys["objectives"]) > 1:
            log.warning("the model is left at one of the %d designs in `driver.session.best()`", len(front))
        if best and not front:
            log.warning("no design is feasible; the model is left at the one that comes nearest")
        return not (best and self._return_to(best) and front)

    def _definition(self) -> dict[str, Any]:
        arrays = self.get_design_var_values(driver_scaling=False)
        initial = _by_item(arrays)
        variables = {
            name: variable_keys(f"design variable {quoted(name)}", lower, upper, meta["discrete"])
            for name, meta, lower, upper, _ in _items(self._designvars, arrays)
        }
        responses = self._responses_now()
        constraints = {
            self._response(name): keys
            for name, _, lower, upper, scaler in _items(self._cons, responses)
            if (keys := limit_keys(quoted(name), lower, upper, self._tolerance(scaler)))
        }
        # A negative scaler is OpenMDAO's way to maximize. The search does not depend on a scaler's size.
        objectives = {
            self._response(name): "maximize" if scaler < 0 else "minimize"
            for name, *_, scaler in _items(self._objs, responses)
        }
        return {
            "variables": variables,
            "objectives": objectives,
            "constraints": constraints,
            "start": [{name: nearest(initial[name], keys) for name, keys in variables.items()}],
            "options": self.options["algorithm_options"],
        } | {key: self.options[key] for key in ("budget", "algorithm", "seed", "noisy", "stop")}

    def _response(self, name: str) -> str:
        """A design variable may be an objective or a constraint too, and a session needs two names then."""
        return f"{name} (response)" if name.partition("[")[0] in self._designvars else name

    def _tolerance(self, scaler: float) -> float | None:
        given = self.options["tolerance"]
        if given is None and abs(scaler) == 1:
            return None
        return float((SCALED_TOLERANCE if given is None else given) / abs(scaler))

    def _fixed_inputs(self, variables: Mapping[str, Any]) -> dict[str, str]:
        model = self._problem().model
        initial = _by_item(self.get_design_var_values(driver_scaling=False))
        self._set_design({name: keys["min"] for name, keys in variables.items()})
        inputs = model.get_io_metadata("output", ["val"], is_indep_var=True, return_rel_names=False)
        note = fingerprint([model.get_val(name) for name in inputs])
        self._set_design(initial)
        return note

    def _set_design(self, design: Mapping[str, Any]) -> None:
        for name, array in self.get_design_var_values(driver_scaling=False).items():
            self._set_design_var(name, np.array([design[item] for item in item_names(name, np.size(array))]))

    def _evaluate(self, design: Mapping[str, Any]) -> dict[str, Any]:
        try:
            return self._run_at(design) | self._note
        except AnalysisError:
            raise
        except Exception as error:
            raise _Bug(error) from None

    def _run_at(self, design: Mapping[str, Any]) -> dict[str, float]:
        before = self._state()
        self._set_design(design)
        self._failure = ""
        try:
            with RecordingDebugging(self._get_name(), self.iter_count, self):
                self.iter_count += 1
                try:
                    self._run_solve_nonlinear()
                except Exception as error:
                    self._failure = str(error) or type(error).__name__
                    self._problem().model._clear_iprint()
                    raise
        except AnalysisError:
            self._restore(before)  # Solvers start from the last state, and would not recover from this one.
            raise
        values = _by_item(self._responses_now())
        if not all(map(math.isfinite, values.values())):
            self._restore(before)
        return {self._response(name): value for name, value in values.items()}

    def _responses_now(self) -> dict[str, Any]:
        objectives: dict[str, Any] = self.get_objective_values(driver_scaling=False)
        return objectives | dict(self.get_constraint_values(driver_scaling=False))

    def _state(self) -> list[Any]:
        return [vector.asarray(copy=True) for vector in self._problem().model.get_nonlinear_vectors()]

    def _restore(self, state: list[Any]) -> None:
        for vector, values in zip(self._problem().model.get_nonlinear_vectors(), state, strict=True):
            vector.set_val(values)

    def _keep_if_best(self, trial: Trial) -> None:
        assert self.session
        if (best := best_or_nearest(self.session)) and best.id == trial.id:
            self._kept = (trial.id, self._state())

    def _return_to(self, best: Trial) -> bool:
        """Puts the model at that trial, with no run if its state is kept. Returns whether it agrees."""
        kept, state = self._kept
        if kept == best.id and not any(self._problem().model._var_allprocs_discrete.values()):
            self._restore(state)
            self._failure = ""
            with RecordingDebugging(self._get_name(), self.iter_count, self):  # The last case is the best.
                self.iter_count += 1
            return True
        values = self._run_at(best.x)
        for name, value in {} if self.options["noisy"] else values.items():
            stored = best.values.get(name, value)
            if not math.isclose(value, stored, rel_tol=AGREEMENT, abs_tol=AGREEMENT * self._spread(name)):
                log.warning(
                    "the best design now gives %s = %r, and %r is stored. If the model has changed, give"
                    " another `name` or `db`; if its results vary, set `noisy`",
                    *(name, value, stored),
                )
                return False
        return True

    def _spread(self, name: str) -> float:
        """A value near 0, as of a constraint that binds, has no size of its own to compare with."""
        assert self.session
        values = np.array([t.values[name] for t in self.session.trials("completed") if name in t.values])
        return float(np.median(np.abs(values - np.median(values)))) if len(values) else 0.0


def _items(
    declared: Mapping[str, Any], arrays: Mapping[str, Any]
) -> Iterator[tuple[str, Any, float, float, float]]:
    """For each item of each: its name, the metadata, the lower and upper limit unscaled, and the scaler."""
    for name, meta in declared.items():
        size, equals = np.size(arrays[name]), meta.get("equals")
        limits = (meta.get("lower"), meta.get("upper")) if equals is None else (equals, equals)
        given = zip((*limits, meta["total_scaler"]), (-math.inf, math.inf, 1.0), strict=True)
        columns = [np.broadcast_to(np.ravel(d if v is None else v), size) for v, d in given]
        for item, lower, upper, scaler in zip(item_names(name, size), *columns, strict=True):
            yield item, meta, _limit(lower), _limit(upper), float(scaler)


def _limit(value: float) -> float:
    return float(value) if abs(value) < UNBOUNDED else math.copysign(math.inf, value)


def _by_item(arrays: Mapping[str, Any]) -> dict[str, float]:
    return {
        item: float(value)
        for name, array in arrays.items()
        for item, value in zip(item_names(name, np.size(array)), np.ravel(array), strict=True)
    }
