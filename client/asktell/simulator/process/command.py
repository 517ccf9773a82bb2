"""The command line of a simulator: split, checked once, and filled in for each trial. No shell is run."""

import contextlib
import difflib
import os
import re
import shlex
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any

from asktell._common import checks as check
from asktell._common.formats import FORMAT
from asktell._types.errors import InvalidInput, quoted, suggestion
from asktell._types.names import Spec
from asktell.simulator.input.slots import (
    Slot,
    each_item,
    hint_for,
    is_boolean,
    name_and_format,
    sure_values,
    with_items,
)
from asktell.simulator.paths import is_below
from asktell.simulator.process import windows
from asktell.simulator.process.shells import Script, script_place

BUILT_IN = ("dir", "python", "input", "output", "id")

_PLACEHOLDER = re.compile(r"(?<!\$)\{([^{}]+)\}")
_CMD_SYNTAX = re.compile(r'[&|<>^%"\r\n]')
_SHELL_OPERATORS = frozenset({"|", "||", "&&", ";", "&", "<", ">", ">>", "2>", "2>&1", "&>"})


@dataclass(frozen=True)
class Command:
    arguments: tuple[str, ...]
    folder: Path
    files: tuple[Path, ...]
    """Those beside the problem file that it names."""
    slots: Mapping[str, Slot] = field(default_factory=dict)
    """Where variables go, by what is between the braces."""
    warnings: tuple[str, ...] = ()
    written_as: Mapping[str, str] = field(default_factory=dict)
    """By full path, the relative name that each of `files` was given by."""

    @property
    def name(self) -> str:
        """Short, for a message: the program, and the script that it runs."""
        named = [word for word in self.arguments[1:2] if Path(word) in self.files or word.startswith("{dir}")]
        return " ".join(PurePath(word).name for word in (self.arguments[0], *named)).replace(
            "{python}", "python"
        )

    def places(self, name: str) -> bool:
        return any(name in _PLACEHOLDER.findall(argument) for argument in self.arguments)

    def with_own_files(self, filled: list[str], folder: Path) -> list[str]:
        """A file that an earlier step has made in the trial's folder outranks one beside the problem file."""
        own = {full: name for full, name in self.written_as.items() if (folder / name).exists()}
        program = str(folder / own[filled[0]]) if filled[0] in own else filled[0]
        return [program, *(own.get(word, word) for word in filled[1:])]

    def filled(self, values: Mapping[str, Any]) -> list[str]:
        """Each argument is filled in one pass, so a value is never split or taken for a placeholder."""
        known = {**with_items(values), "dir": self.folder, "python": sys.executable}
        found, script = {str(path) for path in self.files}, script_place(self.arguments)

        def words(content: str) -> list[str] | None:
            if slot := self.slots.get(content):
                return slot.words(known[slot.variable])
            return [str(known[content])] if content in known else None

        def expanded(argument: str, in_shell: bool) -> list[str]:
            shell = Script()

            def text(match: re.Match[str]) -> str:
                if (each := words(match[1])) is None:
                    return match[0]
                before = match.string[: match.start()]
                return " ".join(shell.word(word, before) if in_shell else word for word in each)

            alone = None if in_shell else _PLACEHOLDER.fullmatch(argument)
            whole = (alone and words(alone[1])) or [_PLACEHOLDER.sub(text, argument)]
            return [shell.settings + word for word in whole]

        filled = [
            word
            for place, argument in enumerate(self.arguments)
            for word in ([argument] if argument in found else expanded(argument, place == script))
        ]
        if filled[0].lower().endswith((".bat", ".cmd")):
            for argument in filter(_CMD_SYNTAX.search, filled[1:]):
                raise InvalidInput(f"command: a batch file would take {quoted(argument)} for commands")
        return filled


def read_command(
    given: object,
    folder: Path,
    variables: Mapping[str, Spec],
    local: Collection[str],
    search_path: str | None = None,
    later: bool = False,
) -> Command:
    """`local` names what is in each trial's folder, which is not to be looked for beside the problem file.

    A `later` step may run a program that an earlier one builds.
    """
    arguments = (
        _split(given) if isinstance(given, str) else [_word(item) for item in check.items("command", given)]
    )
    if not arguments or not arguments[0]:
        raise InvalidInput("command is empty")
    files: dict[Path, str] = {}
    slots: dict[str, Slot] = {}
    warnings = [warning for argument in arguments for warning in _unformatted(argument, variables)]
    for index, argument in enumerate(arguments):
        if "\0" in argument:
            raise InvalidInput("command cannot hold a NUL character")
        slots |= (own := dict(_slots(argument, variables)))
        if _check_placeholders(argument, variables, own) or _is_local(argument, local):
            continue
        built = later and _has_folder(argument) and is_below(PurePath(argument))
        path = _beside(argument, folder) if index else _program(argument, folder, search_path, built)
        if path is not None:
            arguments[index] = str(path)
            files[path] = argument
    relative = {str(path): name for path, name in files.items() if is_below(PurePath(name))}
    return Command(tuple(arguments), folder, tuple(files), slots, tuple(warnings), relative)


def read_steps(
    given: object, folder: Path, variables: Mapping[str, Spec], local: Collection[str], search_path: str
) -> tuple[Command, ...]:
    steps = []
    for place, item in enumerate(check.items("steps", given)):
        with _called(f"step {place + 1}"):
            steps.append(read_command(item, folder, variables, local, search_path, later=place > 0))
    if not steps:
        raise InvalidInput("steps is empty")
    return tuple(steps)


def read_text(what: str, text: str, folder: Path, variables: Mapping[str, Spec]) -> Command:
    """Text with a command's placeholders, in which no file is looked for."""
    with _called(what):
        if "\0" in text:
            raise InvalidInput("command cannot hold a NUL character")
        slots = dict(_slots(text, variables))
        _check_placeholders(text, variables, slots)
    warnings = (what + warning.removeprefix("command") for warning in _unformatted(text, variables))
    return Command((text,), folder, (), slots, tuple(warnings))


def names_file(words: Iterable[str], name: str) -> bool:
    """As an argument, an option's value, or a word of a script."""
    return any(re.search(rf"(?<![\w.-]){re.escape(name)}(?![\w./-])", word) for word in words)


@contextlib.contextmanager
def _called(what: str) -> Iterator[None]:
    """Has errors name that, in place of `command`."""
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput(str(error).replace("command", what, 1)) from None


def _word(item: object) -> str:
    return str(item) if check.is_number(item) else check.text("each part of command", item)


def _split(line: str) -> list[str]:
    def words(posix: bool) -> list[str]:
        lexer = shlex.shlex(line, posix=posix)
        lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""  # C:\sim keeps its backslash.
        return list(lexer)

    try:
        for operator in _SHELL_OPERATORS.intersection(words(posix=False)):
            raise InvalidInput(
                f"command holds {quoted(operator)}, but no shell is run;"
                ' put the line in a script, or write ["sh", "-c", "..."]. For standard input, set `stdin`'
            )
        return words(posix=True)
    except InvalidInput:
        raise
    except ValueError as error:
        raise InvalidInput(f"command cannot be split: {str(error).lower()}") from None


def _slots(argument: str, variables: Mapping[str, Spec]) -> Iterator[tuple[str, Slot]]:
    known = {**each_item(variables), **variables}
    arrays = [name for name, spec in variables.items() if "size" in spec]
    for content in _PLACEHOLDER.findall(argument):
        name, form = name_and_format(content, known)
        stem, bracket, _ = content.partition("[")
        if name not in known and bracket and difflib.get_close_matches(stem, arrays, cutoff=0.75):
            hint = hint_for(f"{stem}[]" if stem in arrays else stem, variables)
            raise InvalidInput(f"command: unknown placeholder {{{content}}}{hint}")
        if name in known and (content == name or _takes_format(name, variables)):
            slot = Slot(name, form, f"command: {{{content}}}")
            for value in sure_values(known[name]):
                slot.words(value)
            yield content, slot


def _takes_format(name: str, variables: Mapping[str, Spec]) -> bool:
    """For a plain variable, {t:.3f} is text: existing commands have it in their own scripts' f-strings."""
    return name not in variables or "size" in variables[name] or is_boolean(variables[name])


def _unformatted(argument: str, variables: Mapping[str, Spec]) -> Iterator[str]:
    for content in _PLACEHOLDER.findall(argument):
        name, form = name_and_format(content, variables)
        if form and FORMAT.fullmatch(form) and not _takes_format(name, variables):
            yield (
                f"command: {{{content}}} is passed on as it stands; write {{{name}}} for the value,"
                " or format it in a template"
            )


def _check_placeholders(argument: str, variables: Collection[str], slots: Collection[str]) -> bool:
    """Whether it has any. Other braces, as in a line of awk, stay unless they look like a slip."""
    known = list(dict.fromkeys([*BUILT_IN, *variables, *slots]))
    names = _PLACEHOLDER.findall(argument)
    for name in names:
        if name in BUILT_IN and name in variables:
            raise InvalidInput(f"command: {{{name}}} could mean two things; rename the variable")
        lone = name.isidentifier() and not re.search(r"[\s()]", argument)
        if name not in known and (lone or difflib.get_close_matches(name, known, cutoff=0.85)):
            raise InvalidInput(f"command: unknown placeholder {{{name}}}{suggestion(name, known)}")
    return any(name in known for name in names)


def _is_local(argument: str, local: Collection[str]) -> bool:
    path = PurePath(argument)
    return any(path.is_relative_to(name) for name in local)


def _has_folder(argument: str) -> bool:
    return "/" in argument or os.sep in argument


def _program(name: str, folder: Path, search_path: str | None, built: bool) -> Path | None:
    """Its path if it is relative to the problem file; None if it is on the PATH, or may yet be `built`."""
    if not _has_folder(name) and (found := shutil.which(name, path=search_path)):
        if sys.platform != "win32":
            return Path(found) if Path(found).parent == folder else None
        # There, `which` also tries the current folder and endings such as .bat, and starting it does not.
        if Path(found).is_absolute():
            return Path(found)
    path = folder / os.path.expanduser(name)  # noqa: PTH111 - Path's own raises for an unknown user.
    endings = os.environ.get("PATHEXT", "").split(";") if sys.platform == "win32" else []
    for ending in [*endings, ""]:
        found = shutil.which(f"{path}{ending}")
        if found and (sys.platform != "win32" or windows.can_start(found)):
            return Path(found)
    if built and not os.path.isfile(path):  # noqa: PTH113
        return None
    if os.path.isfile(path):  # noqa: PTH113 - Path's own raises for a name that is too long.
        chmod = "" if sys.platform == "win32" else ", or `chmod +x` it"
        raise InvalidInput(f"command: {path} is not executable; name its interpreter first{chmod}")
    where = f"there is no {path}" if _has_folder(name) else f"it is neither on the PATH nor in {folder}"
    hint = "; {python} stands for the Python that runs asktell" if name.startswith("python") else ""
    raise InvalidInput(f"command: cannot find the program {quoted(name)}: {where}{hint}")


def _beside(argument: str, folder: Path) -> Path | None:
    """A bare word that names a folder is more likely a subcommand, and "." is the trial's own folder."""
    path = folder / argument
    try:
        named = path.is_file() or (path.is_dir() and _has_folder(argument) and path != folder)
    except OSError:
        return None
    return path if named and not PurePath(argument).is_absolute() else None
