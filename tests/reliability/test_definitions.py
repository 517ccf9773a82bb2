import numpy as np
import pytest
from scipy import stats

from asktell import InvalidInput
from asktell_server.problem.problem import resolve
from asktell_server.problem.space.scatter import Scattered
from tests.harness import definition
from tests.reliability.support import BAR

PLAIN = {"variables": {"t": (1, 8)}, "parameters": {"load": 300}}


def variable(**scatter):
    return {"variables": {"t": {"min": 1, "max": 8, "scatter": scatter}}}


def parameters(**specs):
    return {"parameters": {n: {"value": value, "scatter": scatter} for n, (value, scatter) in specs.items()}}


THREE = parameters(**dict.fromkeys("abc", (1, {"normal": 1})))
WIDE = parameters(**dict.fromkeys("ab", (1, {"lognormal": 2})))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (variable(normal=-0.1), 'variable "t": scatter: normal is a spread'),
        (variable(uniform="-5%"), "must be finite and above 0"),
        (variable(normal=float("nan")), "must be finite and above 0"),
        (variable(normal="two"), 'such as "2%"'),
        (variable(normal=True), 'such as "2%"'),
        (variable(), "exactly one of"),
        (variable(normal=1, uniform=1), "exactly one of"),
        (variable(gauss=1), "gauss"),
        ({"variables": {"t": {"min": 1, "max": 8, "scatter": 0.1}}}, "names a distribution"),
        ({"variables": {"t": {"min": 0, "max": 8, "scatter": {"lognormal": 1}}}}, "mean cannot be 0"),
        ({"variables": {"t": {"choices": ["a", "b"], "scatter": {"normal": 1}}}}, "only a number"),
        (parameters(E=(0, {"lognormal": 1})), 'parameter "E": scatter: lognormal has only positive'),
        (parameters(E=(1, {"weibull": 1})) | {"cases": {"a": {}, "b": {"E": -1}}}, "mean cannot be -1"),
        (parameters(E=(0, {"normal": "2%"})), "no spread"),
        (parameters(E=("steel", {"normal": 1})), "only a number"),
        ({"parameters": {"w": {"expression": "2 * t", "scatter": {"normal": 1}}}}, "no scatter of its own"),
        (THREE | {"correlations": [("a", "b", 0.9), ("b", "c", 0.9), ("a", "c", -0.9)]}, '"a", "b", "c" all'),
        (WIDE | {"correlations": [("a", "b", -0.5)]}, "only from -0.[12]"),
        (THREE | {"correlations": [("a", "b", 1.5)]}, "not from -1 to 1"),
        (THREE | {"correlations": [("a", "b", 0.1), ("b", "a", 0.1)]}, "once"),
        (THREE | {"correlations": [("a", "z", 0.1)]}, '"z" has no scatter'),
        (THREE | {"correlations": [("a", "b")]}, "two names and a number"),
        (PLAIN | {"reliability": 0.99}, "reliability is a share .* no variable or parameter has `scatter`"),
        (
            PLAIN | {"constraints": {"spare": {"min": 0, "reliability": 0.9}}},
            'constraint "spare": reliability',
        ),
        (PLAIN | {"objectives": {"mass": {"direction": "minimize", "statistic": "std"}}}, "over the scatter"),
        ({"reliability": 99}, "write 0.99"),
        ({"reliability": 0.999999}, "β = 4"),
        ({"reliability": 1}, '"t", "load" has no bounds'),
        ({"reliability": 0.9, "constraints": {}}, "there are none"),
        ({"reliability": 0.9, "algorithm": "dopso"}, 'algorithm "dopso" judges a design by one run'),
        ({"objectives": {"mass": {"direction": "minimize", "statistic": "median"}}}, '"mean" or "std"'),
        ({"objectives": {"mass": {"direction": "maximize", "quantile": 0.95}}}, "worse parts"),
        ({"objectives": {"mass": {"direction": "minimize", "quantile": 1}}}, "no bounds"),
        (
            {
                "cases": {"a": {"load": 1}, "b": {}},
                "outputs": ["u"],
                "constraints": {"g": {"expression": "u['a'] + load['b']", "max": 1}},
            },
            '"load" has scatter and differs by case',
        ),
    ],
)
def test_what_cannot_be_meant_is_refused_by_name(client, keys, words):
    with pytest.raises(InvalidInput, match=words):
        client.create_session("s", **(BAR | keys))


def test_a_definition_comes_back_as_it_was_given(client):
    keys = BAR | {"reliability": 0.9, "correlations": [["t", "load", -0.5]]}
    keys["objectives"] = {"mass": {"direction": "minimize", "quantile": 0.9}}
    stored = client.create_session("s", **keys).status().definition
    assert {key: stored[key] for key in keys} == keys
    assert client.create_session("s", **stored).update(**variable(uniform="3%"))[:2] == [
        'variable "t": scatter: normal was 0.1 and is now not set',
        'variable "t": scatter: uniform was not set and is now "3%"',
    ]


@pytest.mark.parametrize(
    ("kind", "family", "deviation"),
    [
        ("normal", stats.norm, 8),
        ("lognormal", stats.lognorm, 8),
        ("gumbel", stats.gumbel_r, 8),
        ("weibull", stats.weibull_min, 8),
        ("uniform", stats.uniform, 8 / 3**0.5),
        ("triangular", stats.triang, 8 / 6**0.5),
    ],
)
def test_each_distribution_has_its_mean_spread_and_shape(kind, family, deviation):
    scattered = Scattered(definition(**parameters(p=(40, {kind: "20%"}))))
    scores = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
    values = scattered.values(np.array([40.0]), scores)[:, 0]
    assert (values.mean(), values.std()) == pytest.approx((40, deviation), rel=1e-3)
    guess = (0.5,) if kind == "triangular" else ()
    fitted = family.fit(values, *guess, **({"floc": 0} if kind in ("lognormal", "weibull") else {}))
    assert stats.kstest(values, family(*fitted).cdf).statistic < 0.005


@pytest.mark.parametrize("coefficient", [-0.6, 0.7])
def test_skewed_inputs_get_the_correlation_that_is_declared(coefficient):
    keys = parameters(p=(1, {"lognormal": 0.6}), q=(5, {"uniform": 1})) | {
        "correlations": [("p", "q", coefficient)]
    }
    scattered = resolve(definition(**keys)).scattered
    scores = np.random.default_rng(0).normal(size=(400_000, 2)) @ scattered.root
    assert np.corrcoef(scattered.values(np.array([1.0, 5.0]), scores).T)[0, 1] == pytest.approx(
        coefficient, abs=0.01
    )


@pytest.mark.parametrize(
    ("expression", "warned"),
    [("mean(abs(u - 20) <= 0.5 and v >= 2)", True), ("sum(u > 1) / 40", True), ("mean(u * (u > 1))", False)],
)
def test_a_limit_on_a_count_gets_a_warning(client, caplog, expression, warned):
    constraints = {"y": {"expression": expression, "min": 0.95}}
    client.create_session("s", **(BAR | PLAIN | {"outputs": ["u", "v"], "constraints": constraints}))
    assert ("no slope" in caplog.text and "`reliability`" in caplog.text) == warned
