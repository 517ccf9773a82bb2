"""A worker for the storm. It goes from session to session, and notes all that the server acknowledges."""

import json
import logging
import random
import sys
from pathlib import Path

import asktell

BUDGET = 50


def value_of(x):
    return (x["a"] - 1) ** 2 + x["n"]


def work(address, journal, seed):
    chance = random.Random(f"{seed} {journal.name}")
    with asktell.connect(address) as client, journal.open("a", buffering=1) as file:

        def note(event, trial, **fields):
            entry = {
                "event": event,
                "session": session.name,
                "id": trial.id,
                "attempt": trial.attempt,
                "x": trial.x,
                "label": trial.label,
            }
            file.write(json.dumps(entry | fields) + "\n")

        number = max(1, len(client.sessions()))
        while True:
            session = client.create_session(
                f"s{number}",
                variables={
                    "a": {"min": -5, "max": 5, "step": 0.25},
                    "n": {"min": 0, "max": 5, "type": "integer"},
                },
                objectives={"f": "minimize"},
                parameters={"mesh": 2},
                budget=BUDGET,
                algorithm=["dopso", "random"][number % 2],
                seed=seed + number,
            )
            if chance.random() < 0.7:
                x = {"a": chance.randint(-20, 20) / 4, "n": 0, "mesh": chance.choice([1, 2])}
                note("enqueued", session.enqueue(x, label=f"{journal.stem} {chance.random()}"))
            while trials := session.ask(chance.randint(1, 3), lease=0.5, revision="first"):
                for trial in trials:
                    note("asked", trial)
                    if (roll := chance.random()) < 0.05:
                        session.release(trial)
                    elif roll < 0.1:
                        session.fail(trial, "crashed", retry=roll < 0.08, log="its last words")
                    else:
                        values = {"f": value_of(trial.x), "nonce": chance.random()}
                        note("told", trial, values=values, outcome=session.tell(trial, values).outcome)
            number += 1
            if journal.with_name("stop").exists() and number > len(client.sessions()):
                return


if __name__ == "__main__":
    logging.getLogger("asktell").setLevel(logging.ERROR)
    asktell._interface.client.FIRST_CONTACT_SECONDS = 60  # It may start while the server is being killed.
    work(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))
