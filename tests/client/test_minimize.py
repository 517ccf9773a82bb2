import copy
import pickle
import threading

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der
from scipy.sparse import csr_array

import asktell
from tests.resuming import check_resumes

BOX = [(-2, 2), (-2, 2)]


def bowl(x, centre=1.0):
    return float(np.sum((x - centre) ** 2))


@pytest.fixture
def minimize(client, shared_server):
    """On the tests' own server, and with an algorithm that takes no time."""

    def minimize(*given, **keys):
        keys = {"server": shared_server.address, "algorithm": "random", "budget": 12, "seed": 1} | keys
        return asktell.minimize(*given, **keys)

    return minimize


def two_parabolas(x):
    return [x[0] ** 2 + x[1], x[0] ** 2 - x[1]]


SCIPY_CALLS = {
    "objects": {
        "fun": rosen,
        "x0": [0.5, 0],
        "method": "trust-constr",
        "jac": rosen_der,
        "hess": scipy.optimize.BFGS(),
        "constraints": [
            LinearConstraint([[1, 2], [2, 1]], [-np.inf, 1], [1, 1]),
            NonlinearConstraint(two_parabolas, -np.inf, 1),
        ],
        "bounds": Bounds([0, -0.5], [1, 2]),
        "options": {"verbose": 0},
    },
    "dicts": {
        "fun": rosen,
        "x0": [0.5, 0],
        "method": "SLSQP",
        "constraints": [
            {"type": "eq", "fun": lambda x: np.array([2 * x[0] + x[1] - 1])},
            {"type": "ineq", "fun": lambda x: 1 - np.array([x[0] + 2 * x[1], *two_parabolas(x)])},
        ],
        "bounds": Bounds([0, -0.5], [1, 2]),
        "options": {"disp": False},
    },
    "arguments": {
        "fun": lambda x, centre: bowl(x, centre),
        "x0": (2, 0),
        "args": np.array([1, 2.5]),
        "method": "SLSQP",
        "constraints": tuple(
            {"type": "ineq", "fun": lambda x, a, b, c: a * x[0] + b * x[1] + c, "args": row}
            for row in ((1, -2, 2), (-1, -2, 6), (-1, 2, 2))
        ),
        "bounds": ((0, 5), (0, 5)),
    },
}


@pytest.mark.parametrize("keys", SCIPY_CALLS.values(), ids=SCIPY_CALLS)
def test_a_call_of_scipy_s_finds_scipy_s_optimum(keys, minimize):
    keys = dict(keys)
    given = keys.pop("fun"), keys.pop("x0")
    theirs = scipy.optimize.minimize(*given, **keys)
    ours = minimize(*given, **keys, algorithm="auto", budget=35)
    assert isinstance(ours, scipy.optimize.OptimizeResult) and ours.success and ours.nfev == 35
    assert ours.fun == pytest.approx(theirs.fun, rel=2e-3) and ours.x == pytest.approx(theirs.x, abs=0.01)
    assert ours.maxcv <= 1e-4
    assert list(ours.session.trial(1).x.values()) == list(given[1])


def test_it_is_a_method_of_scipy_s_also_with_a_gradient_in_the_value_and_threads(client, shared_server):
    together = threading.Barrier(2, timeout=60)

    def with_gradient(x, centre):
        together.wait()
        return bowl(x, centre), 2 * (x - centre)

    options = {"maxfev": 8, "workers": 2, "algorithm": "random", "server": shared_server.address}
    with pytest.warns(scipy.optimize.OptimizeWarning, match="does not use tol"):
        result = scipy.optimize.minimize(
            with_gradient, [0, 0], (0.5,), asktell.minimize, jac=True, bounds=BOX, tol=1e-6, options=options
        )
    trials = result.session.trials()
    assert len(trials) == 8
    assert all(t.values["fun"] == bowl(np.array(list(t.x.values())), 0.5) for t in trials)


def test_without_a_store_each_call_is_a_new_search_whose_session_can_still_be_read():
    first, second = (asktell.minimize(bowl, BOX, (), 3, args=c, algorithm="random") for c in (0, 9))
    assert first.fun < 9 < second.fun == second.session.best()[0].values["fun"]
    for twin in (pickle.loads(pickle.dumps(first)), copy.deepcopy(first)):
        assert twin.fun == first.fun and "session" not in twin


def test_no_design_that_breaks_a_linear_constraint_is_run_not_even_x0(minimize, caplog):
    seen = []
    limit = LinearConstraint(csr_array(np.ones((1, 60))), -np.inf, 28)
    minimize(lambda x: seen.append(x.sum()) or 0.0, np.ones(60), limit, bounds=Bounds(0, 1))
    assert len(seen) == 12 and max(seen) <= 28 + 1e-9
    assert "the initial design is not run" in caplog.text


def test_keep_feasible_spares_the_function(minimize):
    seen = []
    disc = NonlinearConstraint(lambda x: x @ x, 0, 2, keep_feasible=True)
    rest = NonlinearConstraint(lambda x: x, -5, 5)
    result = minimize(lambda x: seen.append(x @ x) or bowl(x), BOX, [disc, rest], x0=[2, 2])
    assert 0 < len(seen) < 12 and max(seen) <= 2
    assert result.success and result.session.status().failed == 0


def test_x0_is_moved_onto_the_allowed_values(minimize):
    result = minimize(bowl, [(-2.5, 2.5), (0, 1)], x0=[1.4, 7], integrality=[True, False])
    assert result.x.tolist() == [1, 1]
    assert {trial.x["x[0]"] for trial in result.session.trials()} <= {-2, -1, 0, 1, 2}


def test_each_item_of_a_constraint_has_its_own_limits(minimize):
    limits = NonlinearConstraint(lambda x: [x[0], x[1], 7], [-np.inf, 1.2, -np.inf], [0, np.inf, np.inf])
    result = minimize(bowl, BOX, limits, budget=40)
    assert result.x[0] <= 0 and result.x[1] >= 1.2 and result.maxcv == 0


def test_with_nothing_feasible_it_fails_with_the_nearest_design(minimize):
    result = minimize(bowl, BOX, {"type": "ineq", "fun": lambda x: x[0] - 5})
    assert (result.success, result.status) == (False, 2) and "feasible" in result.message
    assert result.x[0] == max(trial.x["x[0]"] for trial in result.session.trials())
    assert result.maxcv == pytest.approx(5 - result.x[0])


def test_a_run_that_raises_or_gives_nan_is_failed_and_never_best(minimize):
    def fragile(x):
        return 1 / 0 if x[0] > 1 else np.nan if x[1] > 1 else bowl(x)

    result = minimize(fragile, BOX, x0=[0, 0], budget=20)
    assert result.nfev == 20 and result.session.status().failed > 0 and result.x.max() <= 1


def test_a_function_that_never_works_raises_with_the_cause_and_costs_no_design(minimize):
    with pytest.raises(asktell.RunStopped, match="fun must return one number, not 2") as raised:
        minimize(lambda x: x, BOX, x0=[1, 1])
    assert isinstance(raised.value.__cause__, asktell.InvalidInput)
    assert minimize(bowl, BOX, x0=[1, 1]).fun == 0


def test_a_test_is_no_inequality_as_false_would_pass_for_met(minimize):
    with pytest.raises(asktell.RunStopped, match="c0 gave True or False"):
        minimize(bowl, BOX, {"type": "ineq", "fun": lambda x: x[0] < 0})


def test_the_callback_gets_the_best_so_far_in_each_of_scipy_s_forms(minimize):
    points, values = [], []

    def newer(intermediate_result):
        values.append(intermediate_result.fun)
        if len(values) == 5:
            raise StopIteration

    result = minimize(bowl, BOX, callback=points.append, name="a")
    assert len(points) == 12 and (points[-1] == result.x).all()
    result = minimize(bowl, BOX, callback=newer, name="b")
    assert (result.nfev, result.success, result.status) == (5, False, 99)
    assert values == sorted(values, reverse=True)
    assert minimize(bowl, BOX, callback=lambda x, state: state.nfev == 3, name="c").nfev == 3


def test_it_goes_on_with_a_larger_budget_another_x0_and_a_constraint_s_size_remembered(minimize):
    calls = []
    limits = NonlinearConstraint(lambda x: calls.append(x) or two_parabolas(x), -np.inf, 3)
    minimize(bowl, BOX, limits, x0=[0, 0])
    result = minimize(bowl, BOX, limits, x0=[1, 0], budget=15)
    assert len(calls) == result.nfev == 15 and "12 of the runs are from an earlier call" in result.message


@pytest.mark.parametrize(
    ("change", "words"), [({"args": (2.0,)}, "other `args`"), ({"bounds": [(1, 3)] * 2}, "min")]
)
def test_the_runs_of_another_problem_are_not_taken_for_this_one_s(minimize, change, words):
    keys = {"bounds": BOX, "x0": [0, 0], "args": (1.0,), "budget": 2}
    minimize(bowl, **keys)
    with pytest.raises(asktell.Conflict, match=words):
        minimize(bowl, **keys | change)


@pytest.mark.parametrize(
    ("given", "keys", "words"),
    [
        ((), {}, "needs bounds"),
        (([0.5, 0],), {}, "if that is x0, give `bounds=` too"),
        (([(0, None)],), {}, r"x\[0\] needs finite bounds"),
        ((BOX,), {"x0": [1, 2, 3]}, "bounds must have 1 or 3 entries, not 2"),
        ((BOX,), {"integrality": [1, 2]}, "true or false"),
        ((BOX, [bowl]), {}, "a constraint is a LinearConstraint"),
        ((BOX, {"type": "le", "fun": bowl}), {}, 'cannot be "le"'),
        ((BOX, LinearConstraint([1, 1, 1], 0, 1)), {}, "2 columns"),
        ((BOX, NonlinearConstraint(bowl, 2, 1)), {}, "no value of c0"),
        ((BOX,), {"budgte": 5}, 'did you mean "budget"'),
        ((BOX,), {"options": {"budget": 5}}, "not in `options`"),
        ((BOX,), {"method": "dopso"}, "with `algorithm`"),
        ((BOX,), {"db": "runs.db"}, "not both"),
    ],
)
def test_a_wrong_argument_is_named(minimize, given, keys, words):
    with pytest.raises(asktell.InvalidInput, match=words):
        minimize(bowl, *given, **keys)


def test_a_killed_script_goes_on_without_repeating_a_run(tmp_path):
    script = """
import asktell
asktell.minimize(lambda x: run(*x), [(0, 1)] * 2, budget=BUDGET, db="runs.db", algorithm="random")
"""
    assert check_resumes(script, tmp_path) == []


def test_every_form_of_callback_and_scipy_s_own_options_are_taken():
    seen = []
    options = {"stepmx": 1, "maxfev": np.inf, "maxiter": 2, "f_target": -1}
    for callback in (
        lambda x, convergence: seen.append(convergence < 1),
        lambda x, f, _: seen.append(f == x[0]),
    ):
        asktell.minimize(
            lambda x: x[0], [(0, 1)], algorithm="sobol", callback=callback, options=options, rng=1
        )
    assert seen == [True] * 4


def test_an_infinite_margin_is_met():
    margin = {"type": "ineq", "fun": lambda x: [np.inf, 1.0]}
    result = asktell.minimize(lambda x: x[0], [(0, 1)], constraints=margin, budget=2, algorithm="sobol")
    assert result.success and result.maxcv == 0


def test_args_that_the_stored_runs_did_not_have_are_refused(tmp_path):
    keys = {"budget": 2, "algorithm": "sobol", "db": tmp_path / "runs.db"}
    asktell.minimize(lambda x, shift=0: x[0] + shift, [(0, 1)], **keys)
    with pytest.raises(asktell.Conflict, match="other `args`"):
        asktell.minimize(lambda x, shift=0: x[0] + shift, [(0, 1)], args=(3,), **keys)
