import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asktell_server.problem.space.space import Space
from tests.harness import definition


def space_of(spec):
    return Space(definition(variables={"v": spec}).variables)


def values_at(spec, positions):
    return [design["v"] for design in space_of(spec).decode(np.array(positions, dtype=float)[:, None])]


def all_values(spec):
    return sorted(set(values_at(spec, np.linspace(0, 1, 5001))))


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ({"min": 0, "max": 0.5, "step": 0.1}, [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]),
        ({"min": 0.1, "max": 0.75, "step": 0.2}, [0.1, 0.3, 0.5, 0.7]),
        ({"min": -1, "max": 2, "type": "integer"}, [-1, 0, 1, 2]),
        ({"min": 2, "max": 9, "type": "integer", "step": 3}, [2, 5, 8]),
        ({"min": 1, "max": 5, "type": "integer", "scale": "log"}, [1, 2, 3, 4, 5]),
        ({"values": [2.5, 1.0]}, [1.0, 2.5]),
        ({"values": [1.0, 2.0]}, [1.0, 2.0]),
        ({"values": [8, 2]}, [2, 8]),
        ({"choices": ["b", "a"]}, ["a", "b"]),
        ((3, 3), [3.0]),
    ],
)
def test_a_discrete_variable_takes_exactly_its_values(spec, expected):
    assert [repr(value) for value in all_values(spec)] == [repr(value) for value in expected]
    space, designs = space_of(spec), [{"v": value} for value in expected]
    assert space.decode(space.encode(designs)) == designs
    assert space.size == len(expected)


def test_the_ends_of_an_integer_range_are_as_likely_as_its_middle():
    values = values_at({"min": 0, "max": 3, "type": "integer"}, (np.arange(400) + 0.5) / 400)
    assert np.bincount(values).tolist() == [100] * 4


def test_a_log_scale_is_even_in_ratios():
    low, middle, high = values_at({"min": 1e3, "max": 1e7, "scale": "log"}, [0, 0.5, 1])
    assert (low, middle, high) == (1e3, pytest.approx(1e5), 1e7)
    assert values_at({"min": 1, "max": 10**6, "type": "integer", "scale": "log"}, [0.5])[0] < 1001


finite = st.floats(allow_nan=False, allow_infinity=False)


@given(finite, finite, st.floats(0, 1), st.booleans())
def test_a_real_never_leaves_its_bounds(a, b, position, log):
    low, high = sorted([a, b])
    spec = {"min": low, "max": high, "scale": "log" if log and low > 0 else "linear"}
    for value in values_at(spec, [0, position, 1]):
        assert low <= value <= high
        assert 0 <= space_of(spec).encode([{"v": value}])[0, 0] <= 1


def test_a_given_grid_value_may_carry_rounding_error():
    assert space_of({"min": 0, "max": 1, "step": 0.1}).checked({"v": 3 * 0.1}) == {"v": 0.3}
