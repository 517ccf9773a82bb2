import contextlib
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asktell import InvalidInput
from asktell._common.numbers import read_number
from asktell.simulator.input.rounding import read_rounding
from asktell.simulator.input.templates import read_template

VARIABLES = {
    "t": {"min": 1.0, "max": 8.0},
    "n": {"min": 0, "max": 120, "type": "integer"},
    "m": {"choices": ["steel", "Stähl"]},
    "a:b": {"min": -1.0, "max": 1.0},
    "k": {"min": 1e-4, "max": 10.0, "scale": "log"},
    "g": {"min": 0.0, "max": 1.0, "step": 0.25},
}
DESIGN = {"t": 2.5, "n": 4, "m": "Stähl", "a:b": -0.5}


def template(text):
    return read_template("deck", text if isinstance(text, bytes) else text.encode(), VARIABLES)


def test_values_go_where_double_braces_are_and_single_ones_stay():
    filled = template("{t} {{t}} {{ n }} {{{t:10.4e}}} {{n:5d}}|{{m:7s}}|{{a:b}} {{a:b:5.2f}} }}").filled(
        DESIGN
    )
    assert filled.decode() == "{t} 2.5 4 {2.5000e+00}     4|Stähl  |-0.5 -0.50 }}"


@pytest.mark.parametrize(
    "codec", ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encoding_and_line_ends_are_kept(codec):
    assert template("µ\r\n{{m}}\r{{t}}\n".encode(codec)).filled(DESIGN) == "µ\r\nStähl\r2.5\n".encode(codec)


plain_bytes = st.binary().filter(
    lambda data: b"{" not in data and data[:2] not in (b"\xff\xfe", b"\xfe\xff", b"\0\0")
)


@given(plain_bytes, plain_bytes, st.floats(allow_nan=False, allow_infinity=False))
def test_every_other_byte_stays_and_a_number_reads_back_exactly(before, after, value):
    filled = template(before + b"{{t}}" + after).filled({"t": value})
    assert filled.startswith(before) and filled.endswith(after)
    assert read_number(filled[len(before) : len(filled) - len(after)].decode()) == value


@given(st.sampled_from(list(VARIABLES)), st.text("<>^=+-#01259.,_ defgsn%*:!e", max_size=6))
def test_any_format_is_checked_or_refused(variable, form):
    with contextlib.suppress(InvalidInput):
        deck = template(f"{{{{{variable}:{form}}}}}")
        assert all("too coarse" in warning for warning in read_rounding(deck.slots, VARIABLES).warnings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n\n{{tt}}", 'deck, line 3: there is no variable "tt"; did you mean "t"?'),
        ("{{t.__class__}}", "there is no variable"),
        ("{{t:5d}}", "cannot write 1.0"),
        ("{{m:.2s}}", 'cannot write "steel"'),
        ("{{n:,}}", "cannot write"),
        ("{{t:99999999f}}", "cannot write"),
        ("{{n:2d}}", "120 is wider than its field"),
        ("{{a:b:10.4e}}", "-1.0000e+00 is wider than its field"),
    ],
)
def test_a_bad_placeholder_is_an_error_before_the_first_run(text, message):
    with pytest.raises(InvalidInput, match=re.escape(message)):
        template(text)


def test_a_value_wider_than_its_field_is_never_written():
    with pytest.raises(InvalidInput, match="wider than its field"):
        template("{{t:6}}").filled({"t": 1.2345678})


@pytest.mark.parametrize(
    ("slot", "coarse"),
    [
        ("t:.1f", True),
        ("t:10.4e", False),
        ("k:.3f", True),
        ("k:.4e", False),
        ("g:.2f", False),
    ],
)
def test_a_format_that_is_too_coarse_gets_a_warning(slot, coarse):
    assert bool(read_rounding(template(f"{{{{{slot}}}}}").slots, VARIABLES).warnings) is coarse


def test_a_format_that_cannot_write_a_grid_is_refused_with_the_step_that_fits():
    with pytest.raises(InvalidInput, match=r"read 0.25 as 0.2.*step = 0.1"):
        read_rounding(template("{{g:.1f}}").slots, VARIABLES)


@given(
    st.floats(1, 8),
    st.lists(st.sampled_from(["", ".0f", "6.2f", ".1e", ".3g", "g", ".4", "*>9.3F"]), min_size=1),
)
def test_every_place_in_a_deck_shows_the_design_that_is_stored(value, forms):
    deck = template(" ".join(f"{{{{t:{form}}}}}" for form in forms))
    design = {"t": value} | read_rounding(deck.slots, VARIABLES).changes({"t": value})
    assert {float(word.strip("*")) for word in deck.filled(design).decode().split()} == {design["t"]}
