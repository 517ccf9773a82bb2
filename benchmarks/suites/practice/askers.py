"""Many workers that ask a real server at the same moment."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil

import asktell
from benchmarks.harness.tables import table
from benchmarks.suites.practice.parts import Found, Jobs

ASKERS, RESULTS, VARIABLES, SEEDS = 256, 100, 6, 3
APART = 0.02
"""Seconds between the arrivals whose order is checked."""


def _session(client: asktell.Client, name: str, seed: int) -> asktell.Session:
    names = [f"x{k}" for k in range(VARIABLES)]
    keys = {"objectives": {"f": "minimize"}, "budget": 1000, "algorithm": "surrogate", "seed": seed}
    session = client.create_session(name, variables=dict.fromkeys(names, (-2, 2)), **keys)
    rows = np.random.default_rng(seed).uniform(-2, 2, (RESULTS, VARIABLES))
    session.import_trials(
        [(dict(zip(names, x, strict=True)), {"f": (x**2 + np.cos(4 * x)).sum()}) for x in rows]
    )
    session.ask()
    return session


def _server_seconds() -> float:
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))


def measured(seed: int) -> dict[str, float]:
    found = {}
    with asktell.local() as client:
        for name, threads in (("in turn", 1), ("at once", ASKERS)):
            session, before = _session(client, name, seed), _server_seconds()
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(session.ask, [1] * ASKERS))
            found[name] = round(_server_seconds() - before, 2)
        session, answers = _session(client, "in order", seed), []
        session.pause()
        with ThreadPoolExecutor(ASKERS) as pool:
            for _ in range(ASKERS):
                answers.append(pool.submit(session.ask))
                time.sleep(APART)
            session.resume()
        ids = np.array([answer.result()[0].id for answer in answers])
    return found | {"overtaken": int((ids[:-1] > np.minimum.accumulate(ids[::-1])[::-1][1:]).sum())}


def our_jobs() -> Jobs:
    return (((seed,), lambda seed=seed: measured(seed)) for seed in range(1, SEEDS + 1))


def tables(found: Found, _: Found) -> dict[str, str]:
    rows = [
        [seed, f"{run['at once'] / run['in turn']:.2f}", run["overtaken"]] for (seed,), run in found.items()
    ]
    return {
        "askers": table(
            ["Seed", "The server's CPU time, at once over in turn", f"Overtaken, of {ASKERS}"], rows
        )
    }
