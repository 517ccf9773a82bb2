import cProfile
import pstats
from pathlib import Path

import numpy as np

import asktell
from asktell.problems import get
from benchmarks.harness import store, tables
from benchmarks.harness.driver import Study
from benchmarks.suites.papers.machines import run_machine
from benchmarks.suites.papers.recorder import Run


def test_the_driver_gives_the_trials_of_a_real_server():
    problem = get("g06")
    keys = {**problem.definition, "algorithm": "surrogate", "budget": 12}
    with asktell.local() as client:
        session = client.create_session("s", **keys, seed=4)
        session.optimize(problem)
        served = [list(trial.x.values()) for trial in session.trials()]
    assert np.array_equal(served, [list(x.values()) for x in Study(keys, problem, 4).run().designs])


def test_a_result_of_other_code_is_run_again_and_its_table_says_so_meanwhile(tmp_path, monkeypatch):
    path, page = tmp_path / "ours.jsonl", tmp_path / "page.md"
    page.write_text("<!-- t -->\n<!-- end -->")
    with monkeypatch.context() as patch:
        patch.setattr(store, "fingerprint", lambda *_, **__: "other")
        store.Store(path).add(("a",), 1)
    tables.fill(page, {"t": "1"}, store.made_by(path))
    assert tables.OLDER in page.read_text()
    for value in (2, 3):
        store.Store(path).complete([(("a",), lambda value=value: value)])
    tables.fill(page, {"t": "2"}, store.made_by(path))
    assert store.Store(path).found == {("a",): 2} and tables.OLDER not in page.read_text()


def test_a_result_that_is_carried_over_keeps_its_own_fingerprint(tmp_path, monkeypatch):
    path = tmp_path / "ours.jsonl"
    path.write_text('[["kept"],1,"alike"]\n[["renewed"],1,"other"]\n')
    monkeypatch.setattr(store, "CARRIED_OVER", {"alike": store.fingerprint()})
    assert store.made_by(path) == "mixed"
    store.Store(path).complete([(("kept",), lambda: 2), (("renewed",), lambda: 2)])
    found = store.Store(path)
    assert found.found == {("kept",): 1, ("renewed",): 2} and found.stamps["kept",] == "alike"
    assert store.made_by(path) == store.fingerprint()


def test_the_papers_experiments_run_nothing_that_their_fingerprint_leaves_out():
    profile = cProfile.Profile()
    for method in ("dopso", "random", "hpsea", "bbo-de", "sec-mopso", "rqpso"):
        profile.runcall(run_machine, Run("g05" if method == "dopso" else "bnh", method, 500))
    called = {Path(file) for file, _, _ in pstats.Stats(profile).stats}
    assert called & store._files(["algorithms/population"])
    assert not called & store._files(store.LEFT_OUT["papers"])


def test_only_results_with_sources_carry_the_fingerprint_of_their_code(tmp_path):
    for name in ("plain", "sources"):
        store.Store(tmp_path / f"{name}.jsonl").add(("key",), 1)
    assert store.made_by(tmp_path / "plain.jsonl") == store.fingerprint()
    assert store.made_by(tmp_path / "sources.jsonl") == store.fingerprint("sources") != store.fingerprint()


def test_a_fingerprint_sees_code_and_short_strings_but_no_wording():
    code = '''
def f(x):
    """It's "so"."""
    return g("a #", x + 1, "b", f"Not {x} at 'all' today.")  # Isn't it?
'''
    assert store.without_prose(code) == 'deff(x):returng("a #",x+1,"b",)'
