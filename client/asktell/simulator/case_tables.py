"""The tables [simulator.cases.NAME], each of which changes [simulator] for one case."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from asktell._common import checks as check
from asktell._types.errors import InvalidInput, quoted, suggestion

CaseTable = tuple[str, dict[str, Any]]
"""The case whose own it is, if any, and the keys."""

_MERGED = ("templates", "outputs", "env")
_OF_THE_STUDY = ("workdir", "max_failures")


def case_tables(
    table: Mapping[str, Any], cases: Sequence[str], keys: Collection[str], ways: Collection[str]
) -> dict[str, CaseTable]:
    """By case. `ways` are the keys that say what is run, of which a case's own takes the place of any."""
    own, shared = (
        check.table("cases", table.get("cases", {})),
        {k: v for k, v in table.items() if k != "cases"},
    )
    for case in (case for case in own if case not in cases):
        hint = suggestion(case, cases) if cases else "; declare it in [cases]"
        raise InvalidInput(f"cases: there is no case {quoted(case)}{hint}")
    found: dict[str, CaseTable] = dict.fromkeys(cases, ("", shared))
    for case, changes in own.items():
        given = check.table(what := f"case {quoted(case)}", changes, keys)
        for key in (key for key in _OF_THE_STUDY if key in given):
            raise InvalidInput(f"{what}: {key} holds for all cases, and goes in [simulator] itself")
        merged = {
            key: check.table(key, shared.get(key, {})) | check.table(f"{what}: {key}", given[key])
            for key in _MERGED
            if key in given
        }
        kept = {
            key: value for key, value in shared.items() if key not in ways or given.keys().isdisjoint(ways)
        }
        found[case] = (case, kept | given | merged) if given else found[case]
    return found
