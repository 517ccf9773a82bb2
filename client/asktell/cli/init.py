"""`asktell init`."""

from pathlib import Path
from typing import Annotated

from asktell._common.checks import sendable
from asktell._common.files import as_argument
from asktell._display.text import say
from asktell._drafts.sources import make_draft
from asktell._types.errors import InvalidInput
from asktell.cli.parameters import Argument, Option

Source = Annotated[
    Path | None,
    Argument(metavar="[FILE]", help="A deck with {{placeholders}}, an FMU, or a Dakota input file."),
]
Output = Annotated[
    Path | None,
    Option("--output", "-o", help="Default: FILE's name with .toml, or problem.toml. - is standard output."),
]


def init(source: Source = None, output: Output = None) -> None:
    """Write a problem file to start from.

    What FILE does not say is left open, and what cannot be carried over is listed. No file is overwritten.
    """
    path = output or Path(f"{(source and source.name.split('.')[0]) or 'problem'}.toml")
    draft = make_draft(source, path.parent)
    text = sendable(draft.text())
    if str(path) == "-":
        print(text, end="")
        return
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InvalidInput(f"{path} exists already; name another file with --output") from None
    except OSError as error:
        raise InvalidInput(f"cannot write {path}: {error.strerror}") from None
    say(f"wrote {path}")
    for title, items in draft.lists().items():
        say("\n  - ".join([f"\n{title}:", *items]))
    say(f"\nNext: {'edit it, then ' * bool(draft.to_do)}asktell check {as_argument(path)}")
