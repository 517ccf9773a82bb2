"""Calls in any order, against a model of what was acknowledged and a twin server that never restarts."""

import tempfile
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from asktell_server.sessions.calls.asking import Ready, Wait
from asktell_server.sessions.calls.telling import TrialRef
from asktell_server.sessions.lifecycle import Outcome
from asktell_server.sessions.results.finishing import Finished
from asktell_server.store.records import TrialState
from tests.harness import Harness

LEASE = 10
SPACE_SIZE = 12
picks = st.integers(0, 50)


class Promises(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.server, self.twin = (Harness(Path(self.folder.name) / name) for name in ("a.db", "b.db"))
        self.handed = []
        self.requests = []
        self.standing = {}
        self.told = set()
        self.holders = {}
        self.deadlines = {}

    def teardown(self):
        for harness in (self.server, self.twin):
            harness.store.close()
        self.folder.cleanup()

    def both(self, call):
        call(self.twin)
        return call(self.server)

    @initialize(swarm=st.booleans(), noisy=st.booleans(), budget=st.integers(1, 16))
    def create(self, swarm, noisy, budget):
        self.budget, self.noisy = budget, noisy
        keys = {"algorithm": "dopso", "options": {"population": 4}} if swarm else {}
        variables = {"n": {"min": 1, "max": SPACE_SIZE, "type": "integer"}}
        self.both(lambda h: h.create(variables=variables, noisy=noisy, budget=budget, **keys))

    @rule(count=st.integers(1, 5), lease=st.sampled_from([0, LEASE]))
    def ask(self, count, lease):
        keys = {"count": count, "lease": lease, "request_id": f"r{len(self.requests)}"}
        for trial_id in [i for i, deadline in self.deadlines.items() if deadline <= self.server.now]:
            self.lose(trial_id)
        answer = self.both(lambda h: h.answer(**keys))
        if isinstance(answer, Ready):
            assert 1 <= len(answer.trials) <= count
            self.requests.append((keys, [(t.id, t.attempt, t.design) for t in answer.trials]))
            for trial in answer.trials:
                assert trial.id not in self.holders and trial.id not in self.standing
                self.holders[trial.id] = trial.attempt
                self.handed.append(TrialRef(trial.id, trial.attempt))
                if lease:
                    self.deadlines[trial.id] = self.server.now + lease
        elif isinstance(answer, Wait):
            assert answer.trials and {awaited.trial_id for awaited in answer.trials} <= self.holders.keys()
        else:
            trials = self.server.trials()
            assert {trial.state for trial in trials} <= {TrialState.COMPLETED, TrialState.FAILED}
            assert len(trials) == (self.budget if answer is Finished.BUDGET_SPENT else SPACE_SIZE)
            assert answer is Finished.BUDGET_SPENT or not self.noisy

    @precondition(lambda self: self.requests)
    @rule(pick=picks)
    def retry_an_ask(self, pick):
        keys, expected = self.requests[pick % len(self.requests)]
        assert [(t.id, t.attempt, t.design) for t in self.both(lambda h: h.ask(**keys))] == expected

    def pick(self, pick):
        return self.handed[-1 - pick % len(self.handed)]

    def lose(self, trial_id):
        self.holders.pop(trial_id, None)
        self.deadlines.pop(trial_id, None)

    @precondition(lambda self: self.handed)
    @rule(pick=picks, value=st.sampled_from([0.0, 1.0, 2.0]), replace=st.sampled_from([False] * 4 + [True]))
    def tell(self, pick, value, replace):
        ref = self.pick(pick)
        receipt = self.both(
            lambda h: h.tell(ref.trial_id, {"f": value}, attempt=ref.attempt, replace=replace)
        )
        old = self.standing.get(ref.trial_id)
        if old is not None:
            other = Outcome.REPLACED if replace else Outcome.SUPERSEDED
            assert receipt.outcome is (Outcome.DUPLICATE if old == value else other)
        self.standing[ref.trial_id] = value if old is None or replace else old
        self.told.add((ref.trial_id, value))
        self.lose(ref.trial_id)

    @precondition(lambda self: self.holders)
    @rule()
    def tell_all(self):
        for trial_id in sorted(self.holders, reverse=True):
            self.both(lambda h, trial_id=trial_id: h.tell(trial_id, {"f": 1.0}))
            self.standing[trial_id] = 1.0
            self.lose(trial_id)

    @precondition(lambda self: self.handed)
    @rule(pick=picks, retry=st.booleans())
    def fail(self, pick, retry):
        ref, before = self.pick(pick), self.server.trials()
        self.both(lambda h: h.fail(ref.trial_id, attempt=ref.attempt, retry=retry))
        if self.holders.get(ref.trial_id) == ref.attempt:
            self.lose(ref.trial_id)
        else:
            assert self.server.trials() == before

    @precondition(lambda self: self.handed)
    @rule(pick=picks)
    def release(self, pick):
        ref = self.pick(pick)
        released = self.both(lambda h: h.sessions.release("s", [ref]))
        if self.holders.get(ref.trial_id) == ref.attempt:
            assert released == [ref.trial_id]
            self.lose(ref.trial_id)

    @precondition(lambda self: self.handed)
    @rule(pick=picks)
    def heartbeat(self, pick):
        ref = self.pick(pick)
        held = self.holders.get(ref.trial_id) == ref.attempt
        assert self.both(lambda h: h.sessions.heartbeat("s", [ref])) == ([] if held else [ref.trial_id])
        if held and ref.trial_id in self.deadlines:
            self.deadlines[ref.trial_id] = self.server.now + LEASE

    @rule(seconds=st.sampled_from([LEASE / 2, LEASE]))
    def let_time_pass(self, seconds):
        self.server.now = self.twin.now = self.server.now + seconds

    @rule()
    def restart(self):
        """The time that follows ends the grace for leases, in which alone the twin may differ."""
        self.server.restart()
        self.let_time_pass(LEASE)

    @rule(more=st.integers(1, 5))
    def raise_the_budget(self, more):
        self.budget += more
        self.both(lambda h: h.update(budget=self.budget))

    @invariant()
    def the_promises_hold(self):
        views = self.server.views()
        trials = [view.trial for view in views]
        assert views == self.twin.views()
        assert len(trials) <= self.budget
        assert self.noisy or len({trial.design["n"] for trial in trials}) == len(trials)
        assert {t.id: t.attempt for t in trials if t.state is TrialState.RUNNING} == self.holders
        assert {
            t.id: t.output.values["f"] for t in trials if t.state is TrialState.COMPLETED
        } == self.standing
        stored = {(v.trial.id, r.output.values.get("f")) for v in views for r in (v.trial, *v.attempts)}
        assert self.told <= stored
        if not self.noisy:
            lowest = min(self.standing.values(), default=None)
            assert self.server.best_ids() == sorted(
                i for i, value in self.standing.items() if value == lowest
            )


TestPromises = Promises.TestCase
TestPromises.settings = settings(max_examples=40, stateful_step_count=50)
