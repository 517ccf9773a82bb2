"""What a child process is asked. The models are imported there alone."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from asktell_server.problem.rounding import Precision, Rounding
from asktell_server.reliability.evidence import Evidence, Run
from asktell_server.reliability.findings import Judged, Outlook, Reliability
from asktell_server.values import Design

if TYPE_CHECKING:
    from asktell_server.reliability.study import Study

Fetch = Callable[[], Evidence]


def _study(fetch: Fetch) -> "Study":
    from asktell_server.reliability.study import Study

    return Study(fetch())


def runs_about(design: Design, count: int, left: int, fetch: Fetch) -> list[Run]:
    from asktell_server.reliability.learning import next_runs

    return next_runs(_study(fetch), design, count, left)


def runs_of_search(
    count: int, spent: int, left: int, precision: Mapping[str, Precision], fetch: Fetch
) -> list[Run]:
    from asktell_server.reliability.search import Search

    study = _study(fetch)
    return Search(study).next_runs(count, spent, left, Rounding(study.problem, precision))


def reliability(design: Design, details: bool, fetch: Fetch) -> Reliability:
    from asktell_server.reliability.assessment import assess
    from asktell_server.reliability.search import Search

    search = Search(study := _study(fetch))
    found = assess(search.emulators, design, details)
    if details and found.source in ("model", "search"):
        return replace(found, trade_off=tuple(search.trade_off(study.about(design))))
    return found


def judgements(fetch: Fetch) -> list[Judged]:
    from asktell_server.reliability.emulator import Emulators
    from asktell_server.reliability.judging import judged

    return list(judged(Emulators(_study(fetch))))


def outlook(best: Design, fetch: Fetch) -> Outlook:
    from asktell_server.reliability.outlook import outlook

    return outlook(_study(fetch), best)
