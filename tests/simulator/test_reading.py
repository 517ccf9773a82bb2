import codecs
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asktell._common.decoding import decode
from asktell._common.numbers import UnreadableResult, read_number
from asktell.simulator.output.json_files import read_values, write_design

finite = st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.parametrize(
    ("token", "value"),
    [
        *[("1.5D+03", 1500), ("1.5d3", 1500), ("1.234-105", 1.234e-105), ("-.1+100", -1e99), ("+.5", 0.5)],
        *[("5.", 5), ("1.0E+003", 1000), ("007", 7), ("1.#INF", math.inf), ("-Infinity", -math.inf)],
    ],
)
def test_numbers_as_simulators_print_them(token, value):
    assert read_number(token) == value


@pytest.mark.parametrize("token", ["NaN", "-nan", "-nan(ind)", "********", "-1.#IND00", "1.#QNAN", "NaNQ"])
def test_what_stands_for_no_number(token):
    assert math.isnan(read_number(token))


@pytest.mark.parametrize(
    "token",
    ["12abc", "1,5", "4.7k", "1_000", "0x10", "1.5e", "1.2.3", "555-123", "1.5-10", "١٢", "1 2", "", "."],
)
def test_a_token_that_is_only_partly_a_number_is_none(token):
    assert read_number(token) is None


@given(finite, st.sampled_from(["E", "e", "D", "d"]))
def test_any_double_reads_back_exactly(value, letter):
    assert read_number(f"{value:.16E}".replace("E", letter)) == read_number(repr(value)) == value


@given(st.dictionaries(st.text(), finite | st.text()))
def test_a_design_reads_back_exactly(design):
    assert read_values(decode(write_design(design))) == design


def test_json_may_hold_numbers_that_json_refuses():
    values = read_values('{"a": 1.5D+03, "b": .5, "c": -nan(ind), "d": 4.7k, "e": "1.5D+03, x"}')
    assert math.isnan(values.pop("c"))
    assert values == {"a": 1500, "b": 0.5, "d": "4.7k", "e": "1.5D+03, x"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "it is empty"),
        ('{\n"f": 1,5\n}', "line [23] is not JSON"),
        ('{"f": 1.2', "line 1 is not JSON"),
        ("[1, 2]", "not an object"),
        ('{"f": 1, "f": 2}', '"f" twice'),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_result_that_cannot_be_read_says_why(text, message):
    with pytest.raises(UnreadableResult, match=message):
        read_values(text)


TEXT = '{"Höhe µ": 1.5}\n'


@pytest.mark.parametrize(
    "data",
    [
        TEXT.replace("\n", "\r\n").encode(),
        codecs.BOM_UTF8 + TEXT.encode(),
        *(TEXT.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1")),
    ],
)
def test_every_common_encoding_reads_alike(data):
    assert decode(data) == TEXT
