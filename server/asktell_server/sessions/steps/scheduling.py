"""Turns designs into runs of their cases, so that an algorithm need know nothing of those.

A new design gets its riskiest case, and each further one once the last has not ruled it out. A screened
search gets the cases that bind at once, and `completing` says when it gets the rest.
"""

import functools
import math

import numpy as np
from msgspec.structs import replace

from asktell_server import case_tuning
from asktell_server.problem.screening.binding import Binding
from asktell_server.problem.screening.choosing import Chooser
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.backlog import Backlog, Begun, covers_its_case, is_screened
from asktell_server.sessions.steps import completing
from asktell_server.sessions.steps.queue import next_designs
from asktell_server.store.records import TrialRecord
from asktell_server.values import Design

SAFE_BATCHES = 4
"""Cases that seem safe are added in so many parts, as choosing each one anew takes a model."""


class Scheduler:
    """For one transaction. The methods that add pending trials return how many."""

    def __init__(self, session: OpenSession) -> None:
        assert session.problem.cases
        self._session, self._cases, self._screened = session, session.problem.cases, is_screened(session)
        self.backlog = Backlog(session)
        self.last_chance = False
        """Whether another design would leave too little for the leading ones."""

    @functools.cached_property
    def _binding(self) -> Binding:
        return Binding(self.backlog.dataset)

    @functools.cached_property
    def _chooser(self) -> Chooser:
        return Chooser(self._binding, self._screened)

    def needless(self) -> list[TrialRecord]:
        """The pending trials whose designs are ruled out or have failed. A user's own are all run."""
        dataset, found = self.backlog.dataset, list[TrialRecord]()
        unfinished = {} if self._cases.always else self.backlog.unfinished
        for trials, row in zip(
            unfinished.values(), dataset.rows_of_designs(list(unfinished)).tolist(), strict=True
        ):
            if row >= 0 and ((spoilt := dataset.rows["spoilt"][row]) or dataset.rows["ruled_out"][row]):
                waiting = (trial for trial in trials if not (trial.enqueued or trial.label or trial.attempt))
                found += [trial for trial in waiting if spoilt or not self._teaches(trial)]
        return found

    def _teaches(self, trial: TrialRecord) -> bool:
        """Whether a search needs this run even of a design that is ruled out."""
        if trial.follow_up or not self._screened:
            return False
        case, binding = self._cases.inputs.places[trial.load_case], self._binding
        # The first design shows which cases bind. Of few, each must be well known before it is spared.
        few = len(self._cases.names) <= case_tuning.FEW_CASES
        early = len(self.backlog.dataset.latest) <= (2 * case_tuning.RECENT_DESIGNS if few else 1)
        return (
            early
            or any(case in cases for cases in binding.modelled.values())
            or bool(self._cases.needed[case])
        )

    def go_on(self, count: int) -> int:
        """With the designs that are begun, and then with the queued proposals."""
        made = self._of_leaders(count) if self._screened else self._of_each(count)
        while made < count and (room := self.backlog.free // self.backlog.cases) and not self.last_chance:
            before = self._session.record.last_trial
            next_designs(self._session, 1 if self._screened else min(room, count - made), self.begin)
            if before == self._session.record.last_trial:
                break
            made += self._session.record.last_trial - before
            self.backlog = Backlog(self._session)
        return made

    def fill(self, count: int) -> int:
        """For workers that would be idle: runs that may prove needless."""
        made = 0
        for begun in completing.in_turn(self.backlog) if self._screened else self.backlog.wanted:
            if made < count and begun.missing:
                made += self._follow_up(begun, count - made)
                if self._screened:  # The budget may not do for two.
                    break
        self.backlog = Backlog(self._session) if made else self.backlog
        return made

    def begin(self, design: Design) -> int | None:
        """Returns its first trial, or None if the budget is needed for others."""
        session, names = self._session, self._cases.names
        [point] = session.problem.space.encode([design])
        if self._cases.always:
            chosen = list(range(len(names)))
        elif self._screened and len(names) <= case_tuning.FEW_CASES:
            chosen = np.argsort(-self._chooser.risks(point, -1), kind="stable").tolist()
        else:
            chosen = self._chooser.cases_at(point) if self._screened else []
            chosen = chosen or [int(np.argmax(self._chooser.risks(point, -1)))]
        if self._screened and self.backlog.left - len(chosen) < completing.reserve(session, self.backlog):
            self.last_chance = True
            return None
        initial = session.record.search_from > session.record.last_trial
        session.add_trials(trials := session.numbered([design], [names[case] for case in chosen]))
        session.change(search_from=session.record.search_from + initial * (len(trials) - 1))
        return trials[0].id

    def begin_or_complete(self, design: Design) -> None:
        if self.backlog.free >= self.backlog.cases and self.begin(design) is None:
            self.fill(1)

    def _of_each(self, count: int) -> int:
        made = 0
        for begun in self.backlog.wanted:
            if made < count and begun.missing and (self._cases.always or not begun.unfinished):
                made += self._follow_up(begun, begun.missing if self._cases.always else 1)
        self.backlog = Backlog(self._session) if made else self.backlog
        return made

    def _of_leaders(self, count: int) -> int:
        backlog, made = self.backlog, self._scan()
        for leader in [] if made else completing.in_turn(backlog)[:1]:
            if completing.is_due(self._session, backlog, leader):
                made = self._follow_up(leader, count)
            elif not leader.unfinished:
                made = self._follow_up(leader, 1, case_tuning.DOOMED_RISK)
        self.backlog = Backlog(self._session) if made else backlog
        return made

    def _scan(self) -> int:
        """The first design goes on for as long as a case that it lacks may be its worst."""
        backlog, dataset = self.backlog, self.backlog.dataset
        sound = dataset.latest[dataset.rows["runs"][dataset.latest] > 0]
        if len(sound) != 1 or backlog.left <= backlog.cases:
            return 0
        begun = backlog.begun(int(sound[0]))
        if begun.unfinished or not begun.missing:
            return 0
        return self._follow_up(begun, 1, case_tuning.SCANNED_RISK, scanning=True)

    def _follow_up(
        self, begun: Begun, count: int, least_risk: float = -np.inf, scanning: bool = False
    ) -> int:
        session, dataset = self._session, self.backlog.dataset
        design = session.trial(begun.trial_id).design
        taken = {
            t.load_case for t in session.rows.trials_with_design(session.id, design) if covers_its_case(t)
        }
        risk = self._chooser.risks(session.problem.space.encode([design])[0], begun.row, scanning)
        order = (case for case in np.argsort(-risk, kind="stable").tolist() if risk[case] > least_risk)
        cases = [case for case in order if dataset.cases.names[case] not in taken]
        if cases and risk[cases[0]] < case_tuning.SAFE_RISK and least_risk == -np.inf:
            count = max(count, math.ceil(len(risk) / SAFE_BATCHES))
        names = [dataset.cases.names[case] for case in cases[:count]]
        initial = session.record.search_from >= session.record.last_trial
        session.add_trials([replace(trial, follow_up=True) for trial in session.numbered([design], names)])
        session.change(search_from=session.record.search_from + initial * len(names))
        return len(names)


def in_designs(session: OpenSession, backlog: Backlog) -> tuple[int, int]:
    """The budget as an algorithm counts it: the designs so far, and about how many more it will pay for."""
    dataset, cases = backlog.dataset, backlog.cases
    designs = dataset.rows[dataset.latest]
    designs = designs[~dataset.imported[designs["first"]]]
    begun = len(designs) + int(np.count_nonzero(dataset.rows_of_designs(list(backlog.unfinished)) < 0))
    if dataset.cases.always:  # Under noise, a design that is run again counts again.
        return max(begun, session.record.spent // cases), max(1, backlog.free // cases)
    each, free = float(cases), float(backlog.free)
    if is_screened(session):
        runs = dataset.rows[dataset.of_cases]
        recent = designs["design"][1:][-case_tuning.RECENT_DESIGNS :]
        first = runs["design"][np.isin(runs["design"], recent) & ~runs["follow_up"]]
        each = len(first) / len(set(first)) if len(first) else min(cases, case_tuning.FEW_CASES)
        free -= max(cases - each, completing.reserve(session, backlog))
    elif session.algorithm_is("searches") and len(designs):
        each = designs["cases"].mean()
    return begun, max(1, int(free / each))
