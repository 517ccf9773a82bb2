"""`preset = "paper"`, checked against the table of options on each method's page."""

import json
import re
from pathlib import Path

import pytest

from asktell_server.algorithms.options import declared_options, resolve_options
from asktell_server.algorithms.population import hpsea, sec_mopso
from asktell_server.algorithms.registry import ALGORITHMS, completed_options
from asktell_server.errors import AlreadyExists, Invalid
from tests.algorithms.driving import digest
from tests.algorithms.small import RAW, TASK, results, turn

PAGES = Path(__file__).parents[3] / "docs" / "methods"
PUBLISHED = ("dopso", "sec-mopso", "hpsea", "bbo-de", "rqpso")
PAPER = {"preset": "paper"}
SMALL_BUDGET, LARGE_BUDGET = 1200, 10**6

each_method = pytest.mark.parametrize("name", PUBLISHED)


def resolved(name, given, budget=SMALL_BUDGET):
    return resolve_options(name, ALGORITHMS[name].settings_type, given, budget)


def column(name, number):
    """By option, the cells of a column of the page's table that are not empty."""
    section = (PAGES / f"{name}.md").read_text(encoding="utf-8").split("## Options")[1].split("\n## ")[0]
    rows = [line.split("|")[1:] for line in section.splitlines() if line.startswith("| `")]
    return {row[0].strip(" `"): cell for row in rows if (cell := row[number].strip(" `"))}


def listed_value(cell, budget):
    if shrinking := re.fullmatch(r"(\d+), or budget / (\d+) if less", cell):
        return min(int(shrinking[1]), max(10, budget // int(shrinking[2])))
    return json.loads(cell)


@each_method
@pytest.mark.parametrize("budget", [SMALL_BUDGET, LARGE_BUDGET])
def test_the_page_lists_every_default(name, budget):
    listed = {option: listed_value(cell, budget) for option, cell in column(name, 1).items()}
    assert resolved(name, {}, budget) == listed


@each_method
def test_the_preset_differs_from_the_defaults_in_just_the_departures_on_the_page(name):
    defaults, papers = resolved(name, {}), resolved(name, PAPER)
    differing = {option: value for option, value in papers.items() if value != defaults[option]}
    assert differing == {option: json.loads(cell) for option, cell in column(name, 2).items()}


@each_method
def test_the_preset_proposes_what_its_options_do_when_spelled_out(name):
    algorithm = ALGORITHMS[name]
    spelled_out = resolved(name, PAPER) | {"preset": "default", "population": 8}
    objectives = algorithm.max_objectives or 2
    papers = digest(algorithm, objectives, options=PAPER | sizes(spelled_out))
    assert papers == digest(algorithm, objectives, options=spelled_out)
    assert papers != digest(algorithm, objectives, options=sizes(spelled_out))


def sizes(options):
    return {name: options[name] for name in ("population", "archive") if name in options}


def test_an_option_given_beside_the_preset_wins():
    given = {"redraws": 0.04, "population": 12}
    assert resolved("dopso", PAPER | given) == resolved("dopso", PAPER) | given


def test_an_unknown_preset_is_refused_with_those_that_there_are():
    with pytest.raises(Invalid, match='"preset": "papers" is not one of "default", "paper"'):
        resolved("dopso", {"preset": "papers"})


def test_only_the_published_methods_have_a_preset():
    having = {name for name, each in ALGORITHMS.items() if "preset" in declared_options(each.settings_type)}
    assert having == set(PUBLISHED)


@pytest.mark.parametrize(("leaders", "shared"), [("each", False), ("shared", True)])
def test_a_shared_leader_draws_the_whole_swarm_one_way(leaders, shared):
    archive = results((0, 1, 0), (1, 0, 0), at=[0.0, 1.0])
    told = results(*[(2, 2, 0)] * 20, at=0.5)
    at_rest = 0 * told.points
    first = hpsea.Hpsea(TASK, hpsea.Settings(mutation=0.0, mutate="swarm", leaders=leaders))
    second = sec_mopso.SecMopso(TASK, sec_mopso.Settings(population=20, leaders=leaders))
    for _, proposals in (
        first.advance(hpsea.Swarm(results(), archive, results(), at_rest, RAW), turn(told)),
        second.advance(sec_mopso.Swarm(results(), archive, at_rest, 0.0, RAW), turn(told)),
    ):
        assert (len(set(proposals[:20, 0] > 0.5)) == 1) == shared


def test_options_stored_without_a_preset_gain_the_default_and_keep_their_values():
    options = resolved("hpsea", {"elite": 3})
    stored = {name: value for name, value in options.items() if name not in ("preset", "leaders")}
    assert completed_options("hpsea", stored) == options
    assert completed_options("from a newer release", stored) == stored


def test_a_session_reopens_with_the_default_preset_but_not_with_the_papers(harness):
    harness.create(algorithm="dopso")
    harness.create(algorithm="dopso", options={"preset": "default"})
    with pytest.raises(AlreadyExists, match='option "preset" was "default" and is now "paper"'):
        harness.create(algorithm="dopso", options=PAPER)


def test_an_update_of_the_preset_is_reported_and_takes_effect(harness):
    harness.create(algorithm="dopso")
    assert 'option "preset" was "default" and is now "paper"' in harness.update(
        algorithm="dopso", options=PAPER
    )
    assert len(harness.ask(100)) == 50
    assert 'option "preset" was "paper" and is now "default"' in harness.update(algorithm="dopso")
