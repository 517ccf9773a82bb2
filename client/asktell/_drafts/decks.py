"""A draft from the placeholders of a template."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from asktell._common.formats import FORMAT
from asktell._drafts.draft import BUDGET, Draft, suggest_aims

_ENDINGS = (".tpl", ".tmpl", ".template")


def from_deck(source: Path, placeholders: Sequence[str], folder: Path) -> Draft:
    draft = Draft(folder, f"From the placeholders of {source.name}.")
    draft.add("", "budget", BUDGET, "runs in all; it can be raised later")
    variables: dict[str, dict[str, Any]] = {}
    worded = set()
    for content in placeholders:
        name, colon, form = content.rpartition(":")
        parts = FORMAT.fullmatch(form) if colon else None
        name, kind = (name.strip(), parts["kind"]) if parts else (content, "")
        item = re.fullmatch(r"(.+)\[(\d{1,9})\]", name)
        spec = variables.setdefault(name := item[1] if item else name, {})
        if item:
            spec["size"] = max(spec.get("size", 0), int(item[2]) + 1)
        if kind == "d":
            spec["type"] = "integer"
        if kind == "s":
            worded.add(name)
    for name, spec in variables.items():
        draft.add(
            "variables", name, spec, 'add choices = ["...", "..."]' if name in worded else "add min and max"
        )
    draft.to_do.append(f"give the range of {', '.join(variables)}")
    suggest_aims(draft, "result")
    deck = source.stem if source.suffix.lower() in _ENDINGS else source.name
    draft.to_do += ["give the command that runs the solver", "say where each of a run's values is found"]
    draft.suggest("simulator", "command", ["solver", deck], "run in each trial's own folder")
    draft.add("simulator", "templates", {deck: draft.relative(source)})
    draft.suggest("simulator", "fail_on", ["did not converge"], "lines in the log that fail a run")
    draft.suggest("simulator", "timeout", 3600, "seconds")
    draft.suggest("simulator.outputs", "result", {"pattern": r"result = (\S+)"}, "in standard output")
    draft.suggest("simulator.outputs", "force", {"file": "history.csv", "column": "F"}, "the last row")
    return draft
