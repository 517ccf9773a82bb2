"""Notices a declared value that no run ever gives, as when its name is misspelled."""

import difflib
from collections.abc import Collection, Sequence

from asktell._evaluation.outcomes import Outcome
from asktell._types.errors import quoted

MOST_NAMED = 12


def missing_names(declared: Sequence[str], given: Collection[str]) -> list[str]:
    return [name for name in declared if name not in given]


def near_names(declared: Sequence[str], given: Collection[str]) -> dict[str, str]:
    """For each missing value, an undeclared one that may be meant."""
    others = {str(name).casefold(): name for name in given if name not in declared}
    return {
        name: others[near]
        for name in missing_names(declared, given)
        for near in difflib.get_close_matches(name.casefold(), others, n=1, cutoff=0.75)
    }


def describe_lack(declared: Sequence[str], given: Collection[str]) -> str:
    missing, has = (
        ", ".join(map(quoted, list(n)[:MOST_NAMED])) for n in (missing_names(declared, given), given)
    )
    hints = [
        f"; is {quoted(name)} meant to be {quoted(near)}?"
        for name, near in near_names(declared, given).items()
    ]
    return f"no value for {missing}; it has {has}{''.join(hints[:1])}"


class LackWatch:
    """A result that breaks a constraint may lack values, so such results must not hide a wrong name."""

    def __init__(self, declared: Sequence[str], proven: bool) -> None:
        self._declared = declared
        self._proven = proven
        self.suspects: list[str] = []
        """What each suspect result lacked, since the start and until a result is whole."""

    def note(self, outcome: Outcome, failed: bool) -> None:
        if self._proven or outcome.failure is not None or not hasattr(outcome.values, "items"):
            return
        given = [name for name, _ in outcome.values.items()]
        if not missing_names(self._declared, given):
            self._proven, self.suspects = True, []
        elif near_names(self._declared, given) or (failed and given):
            self.suspects.append(describe_lack(self._declared, given))
