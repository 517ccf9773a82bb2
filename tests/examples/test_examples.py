"""Every example, against a real server, and what it found against an optimum worked out otherwise."""

import importlib
import math
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.suites.reliability.circuit import yield_by_draws
from tests.servers import command
from tests.support import need_node_modules, need_program

EXAMPLES = Path(__file__).parents[2] / "examples"
synthesize = importlib.import_module("examples.ngspice-fit.synthesize")


@pytest.fixture
def best(client):
    def best():
        [status] = client.sessions()
        assert status.finished and status.failed == 0
        trial = client.session(status.name).best()[0]
        return trial.x | trial.values

    return best


@pytest.fixture
def run_problem(shared_server, tmp_path):
    def run_problem(name, *build, file="*.toml"):
        skipped = shutil.ignore_patterns("*.runs")
        folder = shutil.copytree(EXAMPLES / name, tmp_path / name, ignore=skipped)
        if build:
            subprocess.run(build, cwd=folder, check=True)
        command("run", *folder.glob(file), "--server", shared_server.address)

    return run_problem


def test_python_finds_the_can_that_is_as_high_as_wide(best, shared_server):
    subprocess.run([sys.executable, EXAMPLES / "python/remote_loop.py", shared_server.address], check=True)
    assert best()["area"] == pytest.approx(6 * math.pi * (330 / 2 / math.pi) ** (2 / 3), rel=1e-3)


@pytest.mark.timeout(600)
def test_cpp_finds_the_beam_that_is_on_both_limits(best, shared_server, tmp_path):
    need_program("grpc_cpp_plugin")
    subprocess.run(["make", "-C", EXAMPLES / "cpp", f"BUILD={tmp_path}"], check=True)
    subprocess.run([tmp_path / "beam", shared_server.address], check=True)
    assert best()["height"] == pytest.approx((4 * 6 * 5e6 / 200) ** (1 / 3), rel=2e-3)


def test_node_finds_the_angle_of_the_longest_throw(best, shared_server):
    node = need_node_modules(EXAMPLES / "node")
    subprocess.run([node, EXAMPLES / "node/throw.js", shared_server.address], check=True)
    assert best()["angle"] == pytest.approx(40.35, abs=0.3)  # By a scan of all angles.


def test_curl_finds_the_largest_box(best, shared_server):
    need_program("curl"), need_program("jq")
    subprocess.run([EXAMPLES / "curl/box.sh", shared_server.url], check=True)
    assert best()["cut"] == pytest.approx((25 - math.sqrt(175)) / 3, rel=1e-2)


def test_java_finds_the_damping_of_the_itae_standard_form(best, shared_server):
    subprocess.run([need_program("java"), EXAMPLES / "java/Damping.java", shared_server.url], check=True)
    assert best()["damping"] == pytest.approx(0.75, abs=0.02)


def test_octave_finds_den_hartog_s_absorber(best, shared_server):
    call = f"absorber('{shared_server.url}')"
    subprocess.run([need_program("octave-cli"), "--eval", call], cwd=EXAMPLES / "octave", check=True)
    found = best()
    assert (found["peak"], found["tuning"]) == pytest.approx((math.sqrt(1 + 2 / 0.1), 1 / 1.1), rel=0.03)


def test_fortran_finds_the_cheapest_column(best, run_problem):
    run_problem("fortran", need_program("gfortran"), "-o", "column", "column.f90")
    assert best()["cost"] == pytest.approx(26.531, rel=1e-3)


def test_a_dakota_driver_finds_the_lightest_three_bar_truss(best, run_problem):
    run_problem("dakota")
    assert best()["volume"] == pytest.approx(263.896, rel=1e-3)


def test_ngspice_finds_the_filter_that_is_on_both_limits(best, run_problem):
    need_program("ngspice")
    run_problem("ngspice")
    # |H|^-2 = 1 - 2ay + y^2, where y is the squared frequency over the natural one's.
    a = math.sqrt(1 - 10**-0.05)
    y = 100 * (a + math.sqrt(a**2 - 1 + 10**0.1))
    assert best()["stop"] == pytest.approx(-10 * math.log10(1 - 2 * a * y + y**2), abs=0.1)


def test_fresh_draws_through_ngspice_confirm_the_yield_of_a_filter(client, shared_server, tmp_path):
    need_program("ngspice")
    folder, design = (
        shutil.copytree(EXAMPLES / "ngspice", tmp_path / "ngspice"),
        {"feedback": 24, "shunt": 8.5},
    )
    pairs = (f"{name}={value}" for name, value in design.items())
    command("try", folder / "filter.toml", *pairs, "--scatter", 40, "--server", shared_server.address)
    found, counted = client.session("filter").reliability(design), yield_by_draws(design, 400)
    assert found.source == "model" and 0.5 < counted < 0.95
    assert found.probability == pytest.approx(counted, abs=3 * math.sqrt(counted * (1 - counted) / 400))


def test_ngspice_recovers_the_parts_from_which_the_measurements_were_made(best, run_problem):
    need_program("ngspice")
    run_problem("ngspice-fit")
    found = best()
    assert {name: found[name] for name in synthesize.PARTS} == pytest.approx(synthesize.PARTS, rel=0.04)
    assert found["misfit"] < 2 * synthesize.POINTS  # Noise alone gives about one for each point.


def test_the_measurements_are_those_that_their_script_makes():
    assert (EXAMPLES / "ngspice-fit/measured.csv").read_text() == synthesize.table()


@pytest.mark.parametrize("file", ["beam.toml", "meshes.toml"])
def test_calculix_finds_the_steps_that_beam_theory_gives(best, run_problem, file):
    need_program("ccx")
    run_problem("calculix", file=file)
    assert best()["mesh"] == (8 if file == "meshes.toml" else 2)
    # A step sinks the tip by c / h^3, so the lightest heights go as the fourth root of c.
    roots = [(4 * 1000 * (far**3 - (far - 300) ** 3) / (210_000 * 20)) ** 0.25 for far in (900, 600, 300)]
    assert best()["volume"] == pytest.approx(20 * 300 * sum(roots) * (sum(roots) / 3) ** (1 / 3), rel=0.01)


def test_xfoil_s_best_airfoil_converges_to_the_stored_values_when_run_by_hand(
    client, shared_server, tmp_path
):
    need_program("xfoil"), need_program("xvfb-run")
    folder = shutil.copytree(EXAMPLES / "xfoil", tmp_path / "xfoil", ignore=shutil.ignore_patterns("*.runs"))
    problem = folder / "airfoil.toml"
    problem.write_text("start = [{ camber = 0, position = 4, thickness = 6 }]\n" + problem.read_text())
    command("run", problem, "--server", shared_server.address)
    session = client.session("airfoil")
    assert session.trials()[0].reason == "stdout: VISCAL:  Convergence failed"
    best = session.best()[0]
    deck = "NACA {camber}{position}{thickness:02d}\nOPER\nVISC 5e5\nITER 60\nPACC\npolar\n\nCL 1\n\nQUIT\n"
    xfoil = ["xvfb-run", "-a", "xfoil"]
    subprocess.run(
        xfoil, input=deck.format(**best.x), text=True, cwd=tmp_path, capture_output=True, check=True
    )
    # Only a converged point goes into the polar.
    alpha, lift, drag, _, moment = map(float, (tmp_path / "polar").read_text().splitlines()[-1].split()[:5])
    assert (lift, best.values) == (1, {"drag": drag, "moment": moment, "alpha": alpha})
    assert drag < 0.009  # NACA 2412 has 0.0124.


def test_the_amplifier_holds_in_every_corner_when_run_by_hand(client, run_problem, tmp_path):
    need_program("ngspice")
    run_problem("ngspice-corners")
    session, folder = client.session("amplifier"), tmp_path / "ngspice-corners"
    [best], found = session.best(), []
    for case, inputs in session.status().definition["cases"].items():
        deck = (folder / "amplifier.cir.tpl").read_text()
        for name, value in (best.x | inputs | {"case": case}).items():
            deck = deck.replace(f"{{{{{name}}}}}", str(value))
        printed = subprocess.run(
            ["ngspice", "-b"], input=deck, text=True, cwd=folder, capture_output=True, check=True
        )
        found.append(
            {name: float(value) for name, value in re.findall(r"(?m)^(\w+)\s*=\s*(\S+)$", printed.stdout)}
        )
    assert all(12 <= run["gain"] <= 15 and run["treble"] >= 9 and run["headroom"] >= 0.8 for run in found)
    assert best.values["power"] == max(run["power"] for run in found) < 2.8
    assert len(session.designs()) > 2 * 220 / 18


def test_xfoil_weighs_cruise_and_climb(client, run_problem):
    need_program("xfoil"), need_program("xvfb-run")
    run_problem("xfoil-cases")
    best = client.session("airfoil").best()[0]
    cruise, climb = (best.cases[case].values for case in ("cruise", "climb"))
    assert best.values["drag"] == pytest.approx(0.8 * cruise["cd"] + 0.2 * climb["cd"])
    assert cruise["cd"] < climb["cd"] and climb["alpha"] <= 7 and best.values["drag"] < 0.0075


def test_calculix_keeps_two_loads_and_a_frequency(best, run_problem):
    need_program("ccx")
    run_problem("calculix-cases")
    found = best()
    heights = [found[step] for step in ("root", "middle", "tip")]
    sinks = (4 * 1000 * (far**3 - (far - 300) ** 3) / (210_000 * found["width"]) for far in (900, 600, 300))
    assert sum(sink / height**3 for sink, height in zip(sinks, heights, strict=True)) == pytest.approx(
        3, rel=0.06
    )
    assert found["frequency"] == pytest.approx(50, rel=0.01) and found["volume"] < 1.35e6
