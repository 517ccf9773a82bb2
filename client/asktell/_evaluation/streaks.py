"""Notices when runs fail, or lack a value, too often in a row for the designs to be the cause.

Each case counts by itself: one design may fail in all of them, and one case may fail for every design.
So does each fidelity.
"""

import collections
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from asktell._evaluation.lacking import LackWatch
from asktell._evaluation.outcomes import Outcome
from asktell._types.cases import read_in
from asktell._types.errors import AskTellError, RunStopped, quoted
from asktell._types.names import Names
from asktell._types.records import Receipt, Trial, TrialState

STREAK, STREAK_BEFORE_SUCCESS = 10, 3


@dataclass(frozen=True)
class Failed:
    trial: Trial
    reason: str
    cause: BaseException | None


class Streaks:
    def __init__(
        self, definition: Mapping[str, Any], most: int | None, any_success: bool, proven: bool
    ) -> None:
        """`proven` says that an earlier run gave every declared value."""
        self._definition, self._declared = definition, Names.of(definition).values
        self._most, self._any_success, self._proven = most, any_success, proven
        self._failures: dict[str, list[Failed]] = collections.defaultdict(list)
        self._succeeded: set[str] = set()
        self._lacks: dict[str, LackWatch] = {}

    def note(self, trial: Trial, outcome: Outcome, receipt: Receipt) -> None:
        case = _kind(trial)
        if receipt.state is TrialState.COMPLETED:
            self._failures.pop(case, None)
            self._succeeded.add(case)
        elif receipt.state is TrialState.FAILED:
            self._failures[case].append(Failed(trial, receipt.reason, outcome.cause))
        if trial.hint_source:  # A cheaper run may lack values.
            return
        if case not in self._lacks:
            needed = read_in(self._definition, self._declared, case) if case else self._declared
            self._lacks[case] = LackWatch([name for name in self._declared if name in needed], self._proven)
        self._lacks[case].note(outcome, failed=receipt.state is TrialState.FAILED)

    def __bool__(self) -> bool:
        return bool(self._lacking() or self._failing())

    def stop(self, error_of: Callable[[list[Failed], bool], AskTellError]) -> None:
        """Raises for whichever streak is too long. `error_of` also gets whether any run has succeeded."""
        if suspects := self._lacking():
            raise RunStopped(
                f"stopped after {len(suspects)} results that lack a declared value, and none that is"
                f" whole; the last has {suspects[-1]}\n"
                "If the name is wrong, mend it and use `update`: trials that gave the value are then"
                " completed. If the simulator is wrong, mend it and `release` the failed trials."
                " To go on regardless, raise max_failures."
                + " If a case does not give that value, list the others as its `cases`."
                * ("cases" in self._definition)
            )
        streak = self._failing()
        raise error_of(streak, self._has_succeeded(_kind(streak[-1].trial))) from streak[-1].cause

    def _has_succeeded(self, case: str) -> bool:
        return self._any_success or case in self._succeeded

    def _lacking(self) -> list[str]:
        most = self._most or STREAK_BEFORE_SUCCESS
        return next((lack.suspects for lack in self._lacks.values() if len(lack.suspects) >= most), [])

    def _failing(self) -> list[Failed]:
        for case, streak in self._failures.items():
            if len(streak) >= (
                self._most or (STREAK if self._has_succeeded(case) else STREAK_BEFORE_SUCCESS)
            ):
                return streak
        return []


def in_case(trial: Trial) -> str:
    return f" {'in case' if trial.case else 'at fidelity'} {quoted(_kind(trial))}" * bool(_kind(trial))


def _kind(trial: Trial) -> str:
    return trial.case or trial.hint_source
