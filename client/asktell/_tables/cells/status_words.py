"""The words with which other programs and people say how a run ended, and title the column that says it."""

import functools
import re
from enum import Enum, auto

from asktell._common import checks as check
from asktell._tables.cells.titles import LONGEST, words


class Ending(Enum):
    FINISHED = auto()
    UNFINISHED = auto()
    FAILED = auto()


class Kind(Enum):
    """What a title announces."""

    STATUS = auto()
    """Words. A number means nothing by itself: 0 is success to scipy and failure to MATLAB."""
    SUCCESS = auto()
    FAILURE = auto()
    MESSAGE = auto()
    """Empty unless the run failed."""
    EXIT_CODE = auto()
    REMARKS = auto()


def _any(text: str) -> re.Pattern[str]:
    return re.compile("|".join(word.replace("_", " ?") for word in text.split()))


YES = _any("true yes y t 1 ja wahr oui vrai si sí ✓ ✔")
NO = _any("false no n f 0 nein falsch non faux ✗ ✘")
NOTHING = _any("none null nan")

_FINISHED = _any(
    "ok(?:ay)? good success(?:ful(?:ly)?)? succeeded complete[d]? done finished converged solved valid"
    " pass(?:ed)?"
    " optimal normal(?:ly)? up_to_date fertig erfolgreich konvergiert abgeschlossen terminé réussi"
)
_UNFINISHED = _any(
    "pending running waiting queued submitted scheduled started in_progress planned new todo staged candidate"
    " cancell?ed pruned (?:early_)?stopped abandoned skipped paused suspended interrupted incomplete"
    " unfinished partial not_(?:yet_)?(?:run|started|finished|complete[d]?|done) out_of_date outdated läuft"
)
_FAILED = _any(
    "fail(?:ed|ure|s)? error(?:ed|s)? err exception crash(?:ed)? diverge(?:d|nce) abort(?:ed)? killed"
    " time[d]?_out"
    " invalid bad nok ko unsuccessful (?:un|non_)converge(?:d|nce) no_convergence out_of_memory oom segfault"
    " fehler fehlgeschlagen abgebrochen échec échoué erreur"
    f" (?:did_)?not_(?:converge|succeed|{_FINISHED.pattern.replace(' ?', '_')})"
)
_ALARM = re.compile(
    r"\b(?:failed|crashed|diverged|aborted|pruned|killed|cancell?ed|timed out|(?:un|non ?)converged"
    r"|unfinished"
    r"|(?:not|no|never|didn t) (?:converge\w*|finish\w*)"
    r"|fehlgeschlagen|abgebrochen|nicht konvergiert)\b"
    r"|\b(?:max\w*(?: number of)? ?iter\w*|iteration limit|stalled)\b|^error [^\W\d]"
)
_ORDINARY = _any("new candidate planned partial good bad normal optimal valid pass ko err staged scheduled")
"""These say how a run ended only in a column that is known to be about that."""

_FILLERS = _any(
    "run trial job task case eval evaluation sim simulation solver solve solution analysis calc calculation"
    " process design point dp update execution final user system attrs is has was had did with flag of the"
)
_TITLES = {
    Kind.EXIT_CODE: _any("(?:exit|return|ret|err(?:or)?)_code exit_status rc errno ierr"),
    Kind.MESSAGE: _any(
        "(?:err(?:or)?|fail(?:ure)?)_(?:message|msg|reason|text) err(?:ors?)? exception traceback fehler"
    ),
    Kind.STATUS: _any(
        "(?:status|state)(?:_(?:code|message|msg|text|name))? exit(?:flag)?"
        " termination(?:_reason|_condition)? convergence outcome result"
        " verdict zustand ergebnis statut état estado stato"
    ),
    Kind.SUCCESS: _any(
        "converged? success(?:ful)? succeeded ok valid finished complete[d]? done solved pass(?:ed)?"
        " konvergiert"
    ),
    Kind.FAILURE: _any(
        "fail(?:ed|ure)? crash(?:ed)? diverged unconverged abort(?:ed)? killed pruned cancell?ed time[d]?_out"
        " invalid incomplete unfinished running excluded?"
    ),
    Kind.REMARKS: _any("remarks? notes? comments? description name label bemerkung(?:en)?"),
}
_ALWAYS = _any("status converged")
"""Whatever comes before these, they are about the run; a stress state or a mesh error need not be."""


def phrase(text: str) -> str:
    """Lower-case words with one space between them; `TrialState.FAIL` is "fail"."""
    text = re.sub(r"^\w*(?:State|Status)\.(?=[A-Z])", "", text.strip()[:LONGEST])
    return " ".join(words(text)) or text


def truth_in(cell: object) -> bool | None:
    text = str(check.scalar(cell)).strip().casefold()
    text = re.sub(r"(?<=^[01])[.,]0{1,2}$", "", text)
    return True if YES.fullmatch(text) else False if NO.fullmatch(text) else None


@functools.lru_cache(4096)
def ending(text: str) -> Ending | None:
    """What a phrase says. After a word for a bad end, anything may follow; after a good one, nothing new."""
    parts = [word for word in text.split() if not _FILLERS.fullmatch(word)] or text.split()
    if (parts and all(map(_FINISHED.fullmatch, parts))) or _FINISHED.fullmatch(text):
        return Ending.FINISHED
    for pattern, meaning in ((_UNFINISHED, Ending.UNFINISHED), (_FAILED, Ending.FAILED)):
        if pattern.fullmatch(text) or pattern.fullmatch(" ".join(parts)):
            return meaning
    return (
        Ending.FAILED
        if re.match(r"(?:failed|error|crashed|diverged|aborted|killed) (?!free)", text)
        else None
    )


def plain_ending(text: str) -> Ending | None:
    """What a phrase says even in a column that may be about something else."""
    return None if _ORDINARY.fullmatch(text) or text.startswith("error ") else ending(text)


def alarms(text: str) -> bool:
    """Whether a remark speaks of a run that did not finish."""
    return bool(_ALARM.search(text))


def kind_of(title: str) -> tuple[Kind | None, bool]:
    """What the title's last words announce, and whether that is surely about the run."""
    parts = [word for word in words(re.sub(r"[(\[].*", "", title[:LONGEST])) if not _FILLERS.fullmatch(word)]
    for length in (2, 1):
        before, end = parts[:-length], " ".join(parts[-length:])
        for kind, pattern in _TITLES.items():
            if not pattern.fullmatch(end):
                continue
            if before[-1:] in (["not"], ["no"], ["non"]):
                return Kind.FAILURE if kind is Kind.SUCCESS else Kind.SUCCESS, False
            return kind, not before or kind is Kind.EXIT_CODE or bool(_ALWAYS.fullmatch(end))
    return (Kind.STATUS if "status" in parts else Kind.SUCCESS if "converged" in parts else None), False
