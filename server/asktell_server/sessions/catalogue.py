"""Opens sessions within a transaction, and keeps their parsed problems."""

import collections
import dataclasses
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from msgspec import structs

from asktell_server.algorithms.registry import ALGORITHMS
from asktell_server.errors import Invalid, NotFound, Reason, Unreadable, quoted, suggestion
from asktell_server.problem.definition import Resolved
from asktell_server.problem.problem import Problem
from asktell_server.problem.revisions import Revisions
from asktell_server.problem.space.fidelities import GUESSED_COST
from asktell_server.store.records import SessionRecord, TrialRecord
from asktell_server.store.transaction import Transaction
from asktell_server.values import FIDELITY, Design

CACHED_PROBLEMS = 256


@dataclass(eq=False)
class OpenSession:
    """A session as one transaction sees it."""

    rows: Transaction
    record: SessionRecord
    problem: Problem
    committed: int = dataclasses.field(init=False)
    """The last result in the order of arrival that cannot be undone under this problem."""

    def __post_init__(self) -> None:
        self.committed = self.record.last_sequence

    @property
    def id(self) -> int:
        return self.record.id

    def algorithm_is(
        self, trait: Literal["generational", "listed", "reads_outputs", "searches", "takes_hints"]
    ) -> bool:
        """One from a newer release has no trait: it cannot step here, but its session can still be used."""
        return bool(getattr(ALGORITHMS.get(self.problem.resolved.algorithm), trait, False))

    def change(self, **fields: int) -> None:
        changed = structs.replace(self.record, **fields)
        if changed != self.record:
            self.record = changed
            self.rows.save_session(changed)

    def trial(self, trial_id: int) -> TrialRecord:
        return self.trials([trial_id])[trial_id]

    def trials(self, trial_ids: Sequence[int]) -> dict[int, TrialRecord]:
        found = self.rows.trials_by_id(self.id, trial_ids)
        for trial_id in trial_ids:
            if trial_id not in found:
                last = self.record.last_trial
                known = f"its trials are 1 to {last}" if last else "it has none yet"
                raise NotFound(f"session {quoted(self.record.name)} has no trial {trial_id}; {known}")
        return found

    def numbered(self, designs: Sequence[Design], cases: Sequence[str] | None = None) -> list[TrialRecord]:
        """The next trials, pending and not yet added: of each design in those cases, or in all."""
        runs = itertools.product(designs, self.problem.case_names if cases is None else cases)
        numbered = enumerate(runs, self.record.last_trial + 1)
        return [self.stamped(TrialRecord(number, x, load_case=case)) for number, (x, case) in numbered]

    def proposed(self, designs: Sequence[Design]) -> list[TrialRecord]:
        """As `numbered`, for proposals. One for a cheaper fidelity names that among its variables."""
        if not (fidelities := self.problem.fidelities):
            return self.numbered(designs)
        trials = []
        for number, proposal in enumerate(designs, self.record.last_trial + 1):
            design = dict(proposal)
            overrides = fidelities.overrides.get(str(design.pop(FIDELITY, "")), {})
            trials.append(self.stamped(TrialRecord(number, design, overrides=overrides)))
        return trials

    def stamped(self, trial: TrialRecord, revision: str = "") -> TrialRecord:
        """As one that today's simulator runs, with today's parameters."""
        edition, scenario = (
            self.problem.revisions.current,
            self.problem.scenario(trial.design, trial.overrides, trial.load_case, trial.draw),
        )
        if not (edition or scenario or trial.edition or trial.repeat_of):
            return trial
        return structs.replace(
            trial,
            edition=edition,
            scenario=scenario,
            revision=revision,
            first_attempt=trial.attempt if trial.stale else trial.first_attempt,
            stale=False,
            repeat_of=0,
        )

    def enqueue(self, design: Design, cases: Sequence[str], **fields: Any) -> list[TrialRecord]:
        """Adds a trial in each of those cases, outside the budget."""
        runs = (TrialRecord(0, design, load_case=case, **fields) for case in cases)
        return self.add_unpaid(runs)

    def add_unpaid(self, runs: Iterable[TrialRecord]) -> list[TrialRecord]:
        """Numbers them, and adds them outside the budget."""
        last = self.record.last_trial
        trials = [self.stamped(structs.replace(t, id=n, enqueued=True)) for n, t in enumerate(runs, last + 1)]
        self.rows.add_trials(self.id, trials)
        self.change(last_trial=last + len(trials), enqueued=self.record.enqueued + len(trials))
        if self.record.search_from >= last:  # The initial design is still to come.
            self.change(search_from=last + len(trials))
        return trials

    def add_trials(self, trials: Sequence[TrialRecord]) -> None:
        """They are paid for from the budget."""
        if trials:
            self.rows.add_trials(self.id, trials)
            self.change(last_trial=trials[-1].id, spent=self.record.spent + len(trials), idle_steps=0)
            self.reprice()

    def costs(self) -> dict[str, tuple[float, float]]:
        """By fidelity, of one run and of all that were paid for. One that is gone has a guessed cost."""
        if not (fidelities := self.problem.fidelities):
            return {}
        paid, timed, seconds = (collections.defaultdict[str, float](float) for _ in range(3))
        for group in self.rows.trial_groups(self.id):
            paid[name := str(group.overrides.get(FIDELITY, fidelities.truth))] += group.paid
            if group.overrides == fidelities.overrides.get(name, {}):
                timed[name] += group.timed
                seconds[name] += group.seconds
        each = fidelities.costs({name: seconds[name] / count for name, count in timed.items() if count})
        each |= dict.fromkeys(paid.keys() - each.keys(), GUESSED_COST)
        return {name: (cost, cost * paid[name]) for name, cost in each.items()}

    def reprice(self) -> None:
        """With fidelities, what is spent follows from today's costs, as measured ones change."""
        if costs := self.costs():
            spent = math.ceil(round(sum(total for _, total in costs.values()), 9))
            self.change(spent=min(spent, self.record.budget))

    def save_trials(self, trials: Sequence[TrialRecord]) -> None:
        self.rows.save_trials(self.id, self.in_sequence(trials))

    def in_sequence(self, trials: Sequence[TrialRecord]) -> list[TrialRecord]:
        """Numbers the new results among them in the order of arrival, on which no clock has any bearing."""
        numbers = itertools.count(self.record.last_sequence + 1)
        found = [structs.replace(t, sequence=next(numbers)) if t.sequence is None else t for t in trials]
        self.change(last_sequence=next(numbers) - 1)
        return found

    def add_start_designs(self) -> int:
        """Those that have no trial yet, as far as the budget goes. Returns how many. The search follows."""
        designs = [self.problem.space.checked(design) for design in self.problem.definition.start]
        new = [design for design in designs if self.rows.trial_with_design(self.id, design) is None]
        paid = new[: (self.record.budget - self.record.spent) // len(self.problem.case_names)]
        self.add_trials(self.numbered(paid))
        self.change(search_from=self.record.last_trial, unpaid=len(new) - len(paid))
        return len(paid)

    def set_budget(self, budget: int) -> None:
        """A larger one may pay for a finer grid, so a grid that was used up is tried again."""
        finer = budget > self.record.budget and self.algorithm_is("listed")
        self.change(budget=budget, exhausted=self.record.exhausted and not finer)
        self.reprice()
        if self.record.unpaid and budget > self.record.spent:
            self.add_start_designs()

    def unpaid_notices(self) -> list[str]:
        count, cases = self.record.unpaid, len(self.problem.case_names)
        subject = "1 start design is" if count == 1 else f"{count} start designs are"
        return [
            f"{subject} not run, as the budget is spent: raise it by {count * cases}, or use"
            " `asktell try` (in Python, `enqueue`), which needs none"
        ] * bool(count)

    def redefine(self, problem: Problem) -> None:
        self.rows.save_definition(self.id, problem.resolved.to_json())
        self.problem = problem
        self.change(revision=self.record.revision + 1)

    def relabel(self, **keys: Any) -> None:
        """Changes keys on which neither the trials nor the algorithm depend."""
        resolved = self.problem.resolved
        self.redefine(
            Problem.of(
                dataclasses.replace(resolved, definition=dataclasses.replace(resolved.definition, **keys))
            )
        )

    def save_revisions(self, revisions: Revisions) -> None:
        """The session gets a new problem, and so a new dataset."""
        resolved = dataclasses.replace(self.problem.resolved, revisions=revisions)
        self.redefine(dataclasses.replace(self.problem, resolved=resolved))

    def restart_algorithm(self) -> None:
        """The next step starts it anew, from the history."""
        self.rows.forget_steps(self.id)
        record = self.record
        self.change(
            state_version=record.state_version + 1,
            restarts=record.restarts + 1,
            idle_steps=0,
            exhausted=False,
        )


class Catalogue:
    """Opens sessions, and keeps their problems so that a call need not parse one."""

    def __init__(self) -> None:
        self._problems: dict[tuple[str, int], Problem] = {}

    def open(self, rows: Transaction, name: str, uid: str = "") -> OpenSession:
        return self.attach(rows, self.find(rows, name, uid))

    def find(self, rows: Transaction, name: str, uid: str = "") -> SessionRecord:
        if not name:
            raise Invalid("the request names no session")
        record = None if "\0" in name else rows.session(name)
        if record is None:
            hint = suggestion(name, [other.name for other in rows.sessions(limit=1000)])
            raise NotFound(f"there is no session {quoted(name)}{hint}")
        if uid and uid != record.uid:
            raise NotFound(
                f"session {quoted(name)} was deleted, and its name now means another; open it again",
                Reason.SESSION_REPLACED,
            )
        return record

    def attach(self, rows: Transaction, record: SessionRecord) -> OpenSession:
        key = (record.uid, record.revision)
        problem = self._problems.get(key)
        if problem is None:
            try:
                problem = Problem.of(Resolved.from_json(rows.definition(record.id)))
            except (Invalid, KeyError, TypeError, ValueError) as error:
                raise Unreadable(
                    f"the definition of session {quoted(record.name)} is unreadable: {error}"
                ) from error
            if len(self._problems) >= CACHED_PROBLEMS:
                self._problems.clear()
            self._problems[key] = problem
        return OpenSession(rows, record, problem)
