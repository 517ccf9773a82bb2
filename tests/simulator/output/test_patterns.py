import re
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asktell._common.numbers import UnreadableResult
from asktell.simulator.output import patterns


@pytest.fixture
def find(tmp_path):
    def find(pattern, text, encoding="utf-8"):
        (tmp_path / "log").write_bytes(text.encode(encoding))
        return patterns.last_matches(tmp_path / "log", {"v": patterns.compile_pattern(pattern)}).get("v")

    return find


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_the_last_match_counts_in_any_encoding(find, encoding, end):
    assert find(r"^Höhe = (.*)$", f"Höhe = 1{end}Höhe = 1.5D+03{end}done{end}", encoding).number() == 1500


@pytest.mark.parametrize(
    ("pattern", "text", "value"),
    [
        (r"t=(\d+)mm", "t=12mm", 12),
        (r"mass,([^,]+)", "mass,1.5,7", 1.5),
        (r"^.{4}(.{4}).", "1.252.503.75", 2.5),
        (r"is (\d+\.\d+)", "It is 2.5.", 2.5),
        (r"x1\s*(\S+)", "x1-5.0", -5),
        (r"([^,]+)$", "1,2.5", 2.5),
        (r".*,(\S+)", "1,2", 2),
        (r"(a|b) (?P<value>\S+)", "a 3", 3),
    ],
)
def test_a_pattern_may_say_what_adjoins_the_number(find, pattern, text, value):
    assert find(pattern, text).number() == value


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        *[(r"= (\S+)", f"f = {token}") for token in ("4.7k", "1,5", "12abc")],
        *[
            (r"= ([\d.]+)", f"f = {token}")
            for token in ("4.7k", "1,5", "1.5e3", "1.5D+03", "1.234-105", "1.#INF")
        ],
        (r"= (\d+)", "f = 1.5"),
        (r"([\d.]+) kg", "f = -2.5 kg"),
        (r"([-\d.]+) kg", "f = 1e-5 kg"),
        (r"f.*(\d+)", "f = 125"),
        (r"f\D*([\d.]+)", "f = -3"),
        (r"f = (\d+)?", "f = x"),
        (r"mass.*\s*(\S+)", "mass = 12.75"),
        (r"gain\D*(?:is)?\s*([\d.]+)", "gain = -3.5"),
        (r"gain = ([\d.]+).*dB", "gain = 1.5e3 dB"),
        (r"gain = ([\d.]+)\s*\w* dB", "gain = 1.5e3 dB"),
        (r"([\d.]+) kg", "mass 1,5 kg"),
        (r"([\d.]+) kg", "mass 1,234.5 kg"),
    ],
)
def test_part_of_a_number_is_never_read_as_the_number(find, pattern, text):
    with pytest.raises(UnreadableResult):
        find(pattern, text).number()


def test_pieces_give_the_match_that_the_whole_would(find, monkeypatch):
    monkeypatch.setattr(patterns, "PIECE", 7)
    monkeypatch.setattr(patterns, "LONGEST_MATCH", 12)
    lines = st.lists(st.sampled_from(["v 1", "v 22", "v 33333", "av 4", "v", "55", "", "x" * 30 + "v 6"]))

    @given(
        lines.map("\n".join), st.sampled_from([r"^v (\d+)$", r"v\s(\d+)", r"^v\n(\d+)", r"(?<!a)v (\d\d)"])
    )
    def compare(text, pattern):
        found = find(pattern, text)
        assert ([found.text] if found else []) == re.findall(pattern, text, re.MULTILINE)[-1:]

    compare()


def test_a_long_log_without_line_ends_takes_little_memory(tmp_path):
    (tmp_path / "log").write_text("gain = 2.5 " + "." * 40 * 2**20)
    tracemalloc.start()
    found = patterns.last_matches(tmp_path / "log", {"gain": re.compile(r"gain = (\S+)")})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found["gain"].number() == 2.5 and peak < 10 * 2**20
