"""The tables [simulator.cases.NAME] and [simulator.fidelities.NAME], which change [simulator] for one."""

from collections.abc import Collection, Mapping
from typing import Any

from asktell._common import checks as check
from asktell._types.cases import CASE, FIDELITY, kind_of_runs
from asktell._types.errors import InvalidInput, quoted, suggestion

CaseTable = tuple[str, dict[str, Any]]
"""The case whose own it is, if any, and the keys."""

_MERGED = ("templates", "outputs", "env")
TABLES = {CASE: "cases", FIDELITY: "fidelities"}
_OF_THE_STUDY = ("workdir", "max_failures")


def case_tables(
    table: Mapping[str, Any], definition: Mapping[str, Any], keys: Collection[str], ways: Collection[str]
) -> dict[str, CaseTable]:
    """By case or fidelity. `ways` are the keys that say what is run: one's own takes the place of any."""
    for kind, title in TABLES.items():
        known = definition.get(title, ())
        for name in (name for name in check.table(title, table.get(title, {})) if name not in known):
            hint = suggestion(name, known) if known else f"; declare it in [{title}]"
            raise InvalidInput(f"{title}: there is no {kind} {quoted(name)}{hint}")
    title = TABLES[kind := kind_of_runs(definition)]
    cases, own = definition.get(title, ()), table.get(title, {})
    shared = {key: value for key, value in table.items() if key not in TABLES.values()}
    found: dict[str, CaseTable] = dict.fromkeys(cases, ("", shared))
    for case, changes in own.items():
        given = check.table(what := f"{kind} {quoted(case)}", changes, keys)
        for key in (key for key in _OF_THE_STUDY if key in given):
            raise InvalidInput(f"{what}: {key} holds for all {title}, and goes in [simulator] itself")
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
