"""How many calls the server answers, beside the floor and Optuna, and how that holds up."""

import http.client
import json
import math
import statistics
import threading
import time
import urllib.parse
import uuid
from pathlib import Path
from typing import Any

import asktell
from benchmarks.suites.speed.floor import floor_pair
from benchmarks.suites.speed.measuring import (
    DEFINITION,
    VARIABLES,
    Action,
    in_turns,
    peak_megabytes,
    ratio,
    scratch,
    simulate,
    trading,
)

BATCH = 100


def rates() -> None:
    """Trials a second for one client, with 10 variables and `random`."""
    with (
        scratch() as folder,
        floor_pair(folder) as floor,
        asktell.local(folder / "a.db", dashboard_port=0) as client,
    ):
        single, batched, _ = (
            client.create_session(name, **DEFINITION) for name in ("single", "batched", "http")
        )
        peers = _optuna_pairs(folder)
        ours = {"gRPC": trading(single), "HTTP": _http_pair(client), "batches": trading(batched, BATCH)}
        found = in_turns({"floor": floor, **ours, **peers})
    found["batches"] = [BATCH * rate for rate in found["batches"]]
    for name, turns in found.items():
        print(
            f"{name:16} {statistics.median(turns):6.0f} trials/s  {ratio(turns, found['floor']):6.2f} floors"
        )
    print(f"HTTP over gRPC: {ratio(found['HTTP'], found['gRPC']):.2f}")
    print(f"gRPC over Optuna's best: {min(ratio(found['gRPC'], found[name]) for name in peers):.2f}")


def _http_pair(client: asktell.Client) -> Action:
    url = urllib.parse.urlsplit(client.dashboard_url or "")
    connection = http.client.HTTPConnection(url.netloc)
    headers = {
        "Content-Type": "application/json",
        "Authorization": f"Bearer {url.fragment.removeprefix('token=')}",
    }

    def call(method: str, **fields: object) -> Any:
        body = json.dumps({"session": "http", **fields}).encode()
        connection.request("POST", f"/asktell.v1.OptimizerService/{method}", body, headers)
        return json.load(connection.getresponse())

    def pair() -> object:
        [trial] = call("Ask", requestId=uuid.uuid4().hex)["trials"]
        return call("Tell", results=[{"trialId": trial["id"], "values": simulate(trial["x"])}])["receipts"]

    return pair


def _optuna_pairs(folder: Path) -> dict[str, Action]:
    """Its durable storages, in this process, with its random sampler."""
    import optuna
    from optuna.storages.journal import JournalFileBackend, JournalStorage

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {name: optuna.distributions.FloatDistribution(*bounds) for name, bounds in VARIABLES.items()}
    storages = {
        "Optuna, SQLite": f"sqlite:///{folder / 'optuna.db'}",
        "Optuna, journal": JournalStorage(JournalFileBackend(str(folder / "optuna.log"))),
    }

    def pair_on(storage: Any) -> Action:
        study = optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler(1))
        return lambda: study.tell(trial := study.ask(space), simulate(trial.params)["f"])

    return {name: pair_on(storage) for name, storage in storages.items()}


def growth() -> None:
    """The rate at 100,000 trials beside that of a new store, and the server's memory."""
    with (
        scratch() as folder,
        asktell.local(folder / "old.db") as full,
        asktell.local(folder / "new.db") as empty,
    ):
        old, new = (client.create_session("s", **DEFINITION) for client in (full, empty))
        for _ in range(100_000 // BATCH):
            trading(old, BATCH)()
        found = in_turns({"old": trading(old), "new": trading(new)})
        old.best(), old.trials()
        assert full._server
        print(f"at 100,000 trials: {ratio(found['old'], found['new']):.2f} of the rate at the start")
        print(f"peak, after listing them: {peak_megabytes(full._server._process.pid):.0f} MB")


def judging() -> None:
    """What a stopping rule costs as the trials grow, and the memory that `best` takes for long lists."""
    keys = {"variables": {"x": (0, 1)}, "outputs": ["y"], "budget": 10**6, "algorithm": "random"}
    doubled = {"f": {"expression": "2 * y", "direction": "minimize"}}
    with asktell.local() as client:
        actions = {}
        for count in (500, 50_000):
            s = client.create_session(str(count), **keys, objectives=doubled, noisy=True, stop={"goal": -1})
            s.import_trials([({"x": n / count}, {"y": n % 97 + 1 / (n + 1)}) for n in range(count)])
            actions[s.name] = lambda s=s: s.tell(s.ask()[0], {"y": 1})
            actions[s.name]()
        found = in_turns(actions, seconds=0.1)
        print(f"noisy, with a goal: 50,000 trials cost {ratio(found['500'], found['50000']):.2f} times 500")
    with asktell.local() as client:
        s = client.create_session(
            "s", **keys, objectives={"f": {"expression": "max(y)", "direction": "minimize"}}
        )
        for _ in range(200):
            [trial] = s.ask()
            s.tell(trial, {"y": [n % 100 / 100 - trial.id for n in range(60_000)]})
        s.best()
        assert client._server
        print(f"`best` over 200 lists of 60,000: {peak_megabytes(client._server._process.pid):.0f} MB")


def latency() -> None:
    """Tell's 99th percentile while `surrogate` is fitting, and while nothing else goes on."""
    with scratch() as folder, asktell.local(folder / "a.db") as client:
        quick = client.create_session("quick", **DEFINITION)
        slow = client.create_session("slow", **DEFINITION | {"algorithm": "surrogate"})
        slow.import_trials([(trial.x, simulate(trial.x)) for trial in quick.ask(300)])
        trading(slow)()
        idle, busy = _tell_percentiles(quick, trading(slow))
    print(f"99th percentile: {idle:.1f} ms idle, {busy:.1f} ms while fitting ({busy / idle:.1f} times)")


def explaining() -> None:
    """The same while a session of 500 trials, 20 variables and 10 outputs is explained again and again."""
    variables = {f"x{number}": (-5, 5) for number in range(20)}
    limits = {f"g{number}": {"max": 3} for number in range(9)}

    def outputs(x: dict[str, float]) -> dict[str, float]:
        v = list(x.values())
        return simulate(x) | {name: v[k] * v[k + 9] / 5 + math.sin(v[k + 1]) for k, name in enumerate(limits)}

    def explain_anew() -> None:
        large.tell(trial := large.ask()[0], outputs(trial.x))
        large.explain()

    with scratch() as folder, asktell.local(folder / "a.db") as client:
        quick = client.create_session("quick", **DEFINITION)
        large = client.create_session("large", **DEFINITION | {"variables": variables}, constraints=limits)
        large.tell_many([(trial, outputs(trial.x)) for trial in large.ask(500)])
        explain_anew()
        idle, busy = _tell_percentiles(quick, explain_anew)
    print(f"99th percentile: {idle:.1f} ms idle, {busy:.1f} ms while explaining ({busy / idle:.1f} times)")


def _tell_percentiles(session: asktell.Session, load: Action) -> tuple[float, float]:
    """In milliseconds, without the load and with it. A turn with it lasts from its start to its end."""
    times: dict[bool, list[float]] = {False: [], True: []}
    for loaded in (False, True) * 6:
        trials, stop = session.ask(300), threading.Event()
        other = threading.Thread(target=_repeat, args=(load, stop))
        if loaded:
            other.start()
        while trials:
            for trial in trials:
                began = time.perf_counter()
                session.tell(trial, {"f": 1.0})
                times[loaded].append(1000 * (time.perf_counter() - began))
            stop.set()
            trials = session.ask(100) if other.is_alive() else []
    idle, busy = (statistics.quantiles(times[loaded], n=100)[-1] for loaded in (False, True))
    return idle, busy


def _repeat(action: Action, stop: threading.Event) -> None:
    while not stop.is_set():
        action()
