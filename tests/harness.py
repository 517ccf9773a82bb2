"""The session layer in this process, on a real store, with a clock that tests move."""

import pytest

from asktell._rpc.definition import definition_message
from asktell_server.api.definitions import read_definition
from asktell_server.sessions.calls.asking import Ask, Ready
from asktell_server.sessions.calls.importing import Run
from asktell_server.sessions.calls.telling import Result
from asktell_server.sessions.calls.updating import Update
from asktell_server.sessions.service import Sessions
from asktell_server.sessions.steps.stepping import Stepper
from asktell_server.store.opening import open_store
from asktell_server.values import Output

BOWL = {
    "variables": {"a": (-5, 5), "b": (-5, 5)},
    "objectives": {"f": "minimize"},
    "budget": 100,
    "algorithm": "random",
    "seed": 1,
}
ONE_STORE = pytest.mark.parametrize("location", ["sqlite"], indirect=True)
"""For rules that do not depend on the store."""


def bowl(x):
    return {"f": (x["a"] - 1) ** 2 + x["b"] ** 2}


def definition(**keys):
    return read_definition(definition_message(BOWL | keys))


class Harness:
    def __init__(self, path, name="s", step_seconds=600):
        self.path, self.name, self.now = path, name, 1_000_000.0
        self.stepper = Stepper(step_seconds)
        self._open()

    def _open(self):
        self.store = open_store(str(self.path))
        self.sessions = Sessions(self.store, self.stepper, lambda: self.now)

    def restart(self):
        self.sessions.analyst.close()
        self.store.close()
        self._open()

    def create(self, **keys):
        return self.sessions.create(self.name, definition(**keys))

    def update(self, held=None, **keys):
        """Changes the budget, the pause or, given any other key, the whole definition."""
        if keys.keys() <= {"budget", "paused"}:
            return self.sessions.update(self.name, Update(**keys))[1]
        return self.sessions.update(self.name, Update(definition=definition(**keys), held=held or {}))[1]

    def add(self, *runs):
        """Imports pairs of a design and its values, or None for a failure."""
        given = [Run("a row", x, Output(values or {}), failed=values is None) for x, values in runs]
        return self.sessions.import_trials(self.name, given)

    def answer(self, count=1, **keys):
        return self.sessions.ask(Ask(self.name, count, **keys))

    def ask(self, count=1, **keys):
        answer = self.answer(count, **keys)
        assert isinstance(answer, Ready), answer
        return answer.trials

    def tell(self, trial_id, values, **keys):
        return self.sessions.tell(self.name, [Result(trial_id, Output(values), **keys)])[0]

    def fail(self, trial_id, reason="crashed", **keys):
        return self.sessions.tell(self.name, [Result(trial_id, Output(reason=reason), True, **keys)])[0]

    def run(self, function=bowl, count=50):
        """Evaluates until the answer is not trials, and returns that answer."""
        while isinstance(answer := self.answer(count), Ready):
            self.sessions.tell(self.name, [Result(t.id, Output(function(t.design))) for t in answer.trials])
        return answer

    def views(self):
        return self.sessions.trials(self.name, None, 0, 10**6).trials

    def trials(self):
        return [view.trial for view in self.views()]

    def best(self):
        return self.sessions.best(self.name, 0, 10**6)

    def best_ids(self):
        return [view.trial.id for view in self.best().trials]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stepper.close()
        self.sessions.analyst.close()
        self.store.close()
