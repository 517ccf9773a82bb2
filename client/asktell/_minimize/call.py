"""The call: SciPy's arguments in, and its result out."""

import functools
import inspect
import math
import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from asktell._common import checks as check
from asktell._interface.hosting import Place, best_or_nearest, check_stored_runs, optimize
from asktell._interface.session import Session
from asktell._minimize.problem import OBJECTIVE, Problem
from asktell._types.errors import InvalidInput, quoted, suggestion
from asktell._types.records import Trial

DEFAULT_BUDGET = 100
FEASIBLE, INFEASIBLE, STOPPED = 0, 2, 99
"""A result's `status`. The last is SciPy's own for a callback that stops the search."""

RUN_LIMITS = ("maxfev", "maxfun", "maxiter")
SCIPY_METHODS = (
    "nelder-mead", "powell", "cg", "bfgs", "newton-cg", "l-bfgs-b", "tnc", "cobyla", "cobyqa", "slsqp",
    "trust-constr", "dogleg", "trust-ncg", "trust-exact", "trust-krylov",
)  # fmt: skip
SCIPY_TUNING = (
    "hess", "hessp", "disp", "verbose", "iprint", "tol", "ftol", "xtol", "gtol", "xatol", "fatol", "catol",
    "barrier_tol", "feasibility_tol", "eps", "finite_diff_rel_step", "rhobeg", "initial_tr_radius",
    "final_tr_radius", "initial_constr_penalty", "scale", "adaptive", "initial_barrier_parameter",
    "initial_barrier_tolerance", "factorization_method", "sparse_jacobian", "return_all", "initial_simplex",
    "direc", "maxcor", "maxls", "norm", "strategy", "popsize", "mutation", "recombination", "polish", "init",
    "atol", "updating", "stepmx", "offset", "maxCGit", "eta", "accuracy", "minfev", "rescale",
    "mesg_num", "xrtol", "c1", "c2", "hess_inv0", "initial_trust_radius", "max_trust_radius", "inexact",
    "subproblem_maxiter", "vectorized", "initial_temp", "restart_temp_ratio", "visit", "accept",
    "no_local_search", "minimizer_kwargs",
)  # fmt: skip
"""What steers SciPy's own solvers, and has no meaning here."""


class Result(OptimizeResult):  # type: ignore[misc]
    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle goes without the session, which is a connection."""
        return OptimizeResult, ({key: value for key, value in self.items() if key != "session"},)


def minimize(
    fun: Callable[..., Any],
    bounds_or_x0: Any = None,
    constraints: Any = (),
    budget: int | None = None,
    workers: int = 1,
    seed: int | None = None,
    db: str | os.PathLike[str] | None = None,
    *,
    bounds: Any = None,
    x0: Any = None,
    args: Any = (),
    integrality: Any = None,
    callback: Callable[..., object] | None = None,
    tolerance: float | None = None,
    name: str = "minimize",
    server: str | None = None,
    algorithm: str = "auto",
    algorithm_options: Mapping[str, Any] | None = None,
    noisy: bool = False,
    stop: Mapping[str, Any] | None = None,
    timeout: float | None = None,
    max_failures: int | None = None,
    progress: bool | None = None,
    **scipy_keys: Any,
) -> OptimizeResult:
    """Minimizes a slow function of an array within bounds, by the conventions of `scipy.optimize`.

    It can also be given as the `method` of `scipy.optimize.minimize`, with these keywords in `options`.

    Args:
        fun: Called as `fun(x, *args)`, and returns a number. An exception or NaN fails that run.
        bounds_or_x0: The bounds; or, if `bounds` is given by name, `x0`, as in `scipy.optimize.minimize`.
        constraints: One or a list of `LinearConstraint`, `NonlinearConstraint` and dicts of `type`, `fun`
            and `args`. No design that breaks a linear one is run. With `keep_feasible`, `fun` is not
            called where a nonlinear one is broken.
        budget: How many runs may be made. Default: `maxfev`, `maxfun` or `maxiter`, or else 100.
        workers: How many runs go on at a time. More than one run in threads.
        seed: Fixes the random choices.
        db: A file to keep the runs in. Calling again with it goes on where the last call stopped.
        bounds: A `Bounds`, or a pair `(min, max)` for each variable. All must be finite.
        x0: A design to run first. It is moved into the bounds, and left out if it breaks a linear constraint.
        args: Further arguments of `fun`. Stored runs that were made with other numbers here are refused.
        integrality: For each variable, whether it takes whole numbers only.
        callback: Called after each run with the best design so far, as `callback(x)`, `callback(x, result)`,
            `callback(x, convergence)`, `callback(x, f, context)` or `callback(intermediate_result)`.
            Returning True or raising StopIteration ends the search.
        tolerance: Within what a nonlinear equality counts as met. Default: as in a problem file.
        name: The session's, to keep several problems in one `db`.
        server: The address of a running `asktell serve`, in the place of `db`.
        algorithm: As in `Client.create_session`.
        algorithm_options: As `options` there.
        noisy: As there.
        stop: As there.
        timeout: As in `Session.optimize`.
        max_failures: As there.
        progress: As there.
        **scipy_keys: `method`, `jac`, `hess`, `tol`, `options` and the like, so that a call of SciPy's needs
            no other change. No derivative is used, and what tunes SciPy's solvers is passed over.

    Returns:
        An `OptimizeResult` with `x`, `fun`, `success`, `status`, `message`, `nfev`, `nit`, `maxcv` (the
            greatest violation) and `session`. `success` says that `x` is feasible, and `message` whether
            the search has settled. If nothing is feasible, `x` is the design that comes nearest.

    Raises:
        InvalidInput: An argument is wrong.
        Conflict: The `db` has a session of that name for another problem.
        RunStopped: Too many runs failed in a row.
    """
    for what, function in (("fun", fun), ("callback", callback or fun)):
        if not callable(function):
            raise InvalidInput(f"{what} must be a function, not {quoted(function)}")
    if bounds is None:
        bounds, bounds_or_x0 = bounds_or_x0, None
    if bounds is None:
        raise InvalidInput("minimize needs bounds: a Bounds, or a pair (min, max) for each variable")
    if bounds_or_x0 is not None and x0 is not None:
        raise InvalidInput("the second argument is the bounds or x0, and both are given by name too")
    limit, given = _run_limit(scipy_keys), scipy_keys | dict(scipy_keys.get("options") or {})
    if seed is None and given.get("rng") is not None:
        seed = int(np.random.default_rng(given["rng"]).integers(2**31))
    if math.isfinite(goal := check.number("f_target", given.get("f_target", -math.inf))):
        stop = {"goal": goal, **(stop or {})}
    problem = Problem(
        _without_gradient(fun, scipy_keys.get("jac")),
        args if isinstance(args, tuple) else (args,),
        bounds,
        bounds_or_x0 if x0 is None else x0,
        integrality,
        () if constraints is None else constraints,
        tolerance,
    )
    keys = {"budget": limit if budget is None else budget, "seed": seed, "noisy": noisy, "stop": stop}
    keys |= {"algorithm": algorithm, "options": algorithm_options}
    session = Place(name, db, server).settled().open(lambda stored: problem.definition(stored) | keys)
    earlier = check_stored_runs(session, problem.note, "`args`")
    watcher = _Watcher(callback, session, problem) if callback else None
    optimize(
        session,
        functools.partial(problem.run, session),
        workers=workers,
        max_failures=max_failures,
        timeout=timeout,
        progress=progress,
        callback=watcher,
    )
    return _result(session, problem, earlier, stopped=bool(watcher and watcher.stopped))


def _run_limit(given: Mapping[str, Any]) -> Any:
    """Checks SciPy's keywords, and returns the number of runs that they allow."""
    own = [name for name in inspect.signature(minimize).parameters if name != "scipy_keys"]
    options = check.table("options", given.get("options") or {})
    keys = {key: value for key, value in (dict(given) | options).items() if value is not None}
    for key in keys:
        if key in own:
            raise InvalidInput(f"give {key} as an argument of asktell.minimize, not in `options`")
        if key not in (*SCIPY_TUNING, *RUN_LIMITS, "method", "jac", "options", "rng", "f_target"):
            raise InvalidInput(f"minimize has no argument {quoted(key)}{suggestion(key, own)}")
    if "method" in keys and str(keys["method"]).lower() not in SCIPY_METHODS:
        raise InvalidInput(
            f"{quoted(keys['method'])} is no method of SciPy's; choose one of asktell's with `algorithm`"
        )
    if unused := [key for key in keys if key in SCIPY_TUNING and key.endswith("tol")]:
        warnings.warn(
            f"asktell.minimize does not use {', '.join(unused)}: it ends by `budget` or `stop`",
            OptimizeWarning,
            stacklevel=3,
        )
    return next((keys[key] for key in RUN_LIMITS if keys.get(key, math.inf) != math.inf), DEFAULT_BUDGET)


def _without_gradient(fun: Any, jac: object) -> Any:
    """With `jac=True` the function returns its gradient too.

    SciPy hands such a one over in a wrapper that holds the last value, which threads would mix up.
    """
    if type(fun).__name__ == "MemoizeJac":
        fun, jac = fun.fun, True
    return (lambda *given: fun(*given)[0]) if jac is True else fun


class _Watcher:
    def __init__(self, callback: Callable[..., object], session: Session, problem: Problem) -> None:
        self._callback, self._session, self._problem = callback, session, problem
        self.stopped = False
        try:
            parameters = inspect.signature(callback).parameters
        except ValueError:  # Some built-in functions have no signature.
            parameters = {}  # type: ignore[assignment]
        self._by_name = set(parameters) == {"intermediate_result"}
        needed = [p for p in parameters.values() if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
        self._count = max(1, len(needed))
        self._evolves = "convergence" in parameters

    def __call__(self, _: Trial) -> bool:
        best = best_or_nearest(self._session)
        if best is None or self.stopped:
            return self.stopped
        result = _standing(self._session, self._problem, best)
        try:
            if self._by_name:
                answer = self._callback(intermediate_result=result)
            elif self._evolves:  # Above 1 it says that a population has converged, and there is none.
                answer = self._callback(result.x, convergence=0.0)
            elif (
                self._count == 3
            ):  # The last is the context of `dual_annealing`, or basin hopping's "accepted".
                answer = self._callback(result.x, result.fun, 1)
            else:
                answer = self._callback(*(result.x, result)[: self._count])
        except StopIteration:
            answer = True
        self.stopped = check.scalar(answer) is True
        return self.stopped


def _standing(session: Session, problem: Problem, best: Trial | None) -> OptimizeResult:
    status = session.status()
    runs = status.completed + status.failed - status.imported
    return Result(
        x=problem.point(best.x if best else None),
        fun=best.values.get(OBJECTIVE, math.nan) if best else math.nan,
        maxcv=problem.violation(best) if best else math.nan,
        nfev=runs,
        nit=runs,
    )


def _result(session: Session, problem: Problem, earlier: int, stopped: bool) -> OptimizeResult:
    best = best_or_nearest(session)
    result = _standing(session, problem, best)
    status = STOPPED if stopped else FEASIBLE if best and best.feasible else INFEASIBLE
    sentences = ["The callback stopped the search."] if stopped else []
    sentences.append(session.explain(convergence_only=True).reason)
    sentences += [f"{doubt[0].upper()}{doubt[1:]}." for doubt in session._best()[1]]
    sentences += [f"{earlier} of the runs are from an earlier call."] if earlier else []
    result.update(success=status == FEASIBLE, status=status, message=" ".join(sentences), session=session)
    return result
