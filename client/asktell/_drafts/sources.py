"""Tells what kind of file a draft is to be made from."""

from pathlib import Path

from asktell._common import decoding
from asktell._drafts.dakota.drafting import from_dakota
from asktell._drafts.dakota.syntax import is_dakota_input
from asktell._drafts.decks import from_deck
from asktell._drafts.draft import BUDGET, Draft
from asktell._drafts.fmus import from_fmu
from asktell._types.errors import InvalidInput
from asktell.simulator.input.templates import placeholders


def make_draft(source: Path | None, folder: Path) -> Draft:
    """`folder` is where it is to be written."""
    if source is None:
        return _blank(folder)
    if source.suffix.lower() == ".fmu":
        return from_fmu(source, folder)
    try:
        data = source.read_bytes()
    except OSError as error:
        raise InvalidInput(f"cannot read {source}: {error.strerror}") from None
    if is_dakota_input(text := decoding.decode(data)):
        try:
            return from_dakota(source, text, folder)
        except InvalidInput as error:
            raise InvalidInput(f"{source}: {error}") from None
    if found := placeholders(data):
        return from_deck(source, found, folder)
    raise InvalidInput(
        f"{source} is not an FMU or a Dakota input file, and has no placeholders. To make a template of a"
        " deck, write {{name}}, with double braces, where each variable's value goes"
    )


def _blank(folder: Path) -> Draft:
    draft = Draft(folder, "An example to edit.")
    draft.to_do.append(
        "put your own variables, objectives, constraints and command in place of the example's"
    )
    draft.add("", "budget", BUDGET, "runs in all; it can be raised later")
    draft.suggest("", "start", [{"thickness": 4.0}], "designs to run first")
    draft.add("variables", "thickness", {"min": 1.0, "max": 8.0, "unit": "mm"})
    draft.suggest("variables", "ribs", {"min": 0, "max": 6, "type": "integer"})
    draft.suggest("variables", "material", {"choices": ["steel", "aluminium"]})
    draft.add("objectives", "mass", "minimize", 'or "maximize"')
    draft.suggest("constraints", "stress", {"max": 250}, "min, max or both; or equals, with a tolerance")
    command = ["./solve", "{input}", "{output}"]
    draft.add("simulator", "command", command, 'reads {"thickness": 2.5}, and writes {"mass": 1.2}')
    draft.suggest("simulator", "files", ["mesh.msh"], "copied into each run's folder")
    draft.suggest("simulator", "timeout", 3600, "seconds")
    return draft
