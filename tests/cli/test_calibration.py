"""A fit's standard errors, through Python and the command."""

import json

import numpy as np
import pytest

from asktell.cli.views import aims
from tests.servers import command

T = np.arange(8.0)
Y = np.array([0.9, 3.2, 4.8, 7.1, 9.3, 10.7, 13.0, 15.2])
BEST, COVARIANCE = np.polyfit(T, Y, 1, cov=True)


def fitted(client, size):
    """A line whose slope is the sum of `size` items, with runs at and around the best fit."""
    variables = {"slope": {"min": 0, "max": 4, "size": size, "unit": "N/m"}, "offset": (-3, 3)}
    session = client.create_session("s", variables, {"misfit": {"match": "y", "to": Y}}, budget=1)
    centre = np.array([*[BEST[0] / size] * size, BEST[1]])
    points = [centre, *centre + 0.1 * np.random.default_rng(0).normal(size=(15, size + 1))]
    session.import_trials(
        [({"slope": list(p[:-1]), "offset": p[-1]}, {"y": p[:-1].sum() * T + p[-1]}) for p in points]
    )
    return session


def test_the_standard_errors_are_those_of_linear_regression(client, shared_server, tmp_path):
    session, where = fitted(client, 1), ("--server", shared_server.address)
    slope, offset = np.sqrt(np.diag(COVARIANCE))
    assert session.calibration().standard_errors == pytest.approx(
        {"slope[0]": slope, "offset": offset}, rel=1e-4
    )
    assert f"standard error {slope:.3g} N/m" in command("best", "s", *where).stdout
    assert json.loads(command("status", "s", "--json", *where).stdout)["calibration"]["trial_id"] == 1
    assert (
        repr(session.calibration().standard_errors["offset"])
        in session.report(tmp_path / "s.html").read_text()
    )


def test_what_the_data_cannot_tell_apart_is_named_and_gets_no_figure(client, shared_server):
    fit = fitted(client, 2).calibration()
    assert (fit.indistinct, list(fit.standard_errors)) == ((("slope[0]", "slope[1]"),), ["offset"])
    assert "cannot tell" in command("best", "s", "--server", shared_server.address).stdout


def test_a_match_of_many_values_names_the_first_few():
    curves = [{"match": f"term_{place}", "to": [1]} for place in range(40)]
    definition = {"objectives": {"misfit": {"match": curves * 2}}, "constraints": {}}
    assert aims(definition, "misfit").endswith("residuals of term_0, term_1, term_2 and 37 more")


def test_there_is_none_for_another_kind_of_objective(client):
    session = client.create_session("s", {"a": (0, 1)}, {"f": "minimize"}, budget=1)
    session.optimize(lambda x: 1.0)
    assert session.calibration() is None
