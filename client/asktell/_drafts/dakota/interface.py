"""Dakota's `interface` block: the driver, its files and its work directory."""

import contextlib
import itertools
import os
import re
import shlex
from collections.abc import Collection
from pathlib import Path, PurePath

from asktell._common.files import DEFAULT_DB
from asktell._drafts.dakota.syntax import Block
from asktell._drafts.draft import Draft
from asktell.simulator.paths import has_wildcard, is_below
from asktell.simulator.process.command import names_file

MOST_FILES = 50
_LEFTOVERS = re.compile(rf"^\.|^{re.escape(DEFAULT_DB)}|^__pycache__$|^workdir|\.(rst|runs)$")
_ALWAYS_SO = (
    *("id_interface", "named", "directory_tag", "directory_save", "file_save", "replace", "labeled"),
    *(
        "deactivate",
        "active_set_vector",
        "results_format",
        "parameters_format",
        "standard",
        "json",
        "aprepro",
    ),
)


def add_interface(draft: Draft, block: Block, source: Path) -> None:
    """Dakota is taken to be started in the folder of its input file."""
    elsewhere = draft.relative(source.parent)
    _add_command(draft, block, source.parent)
    draft.add("simulator", "format", _format(block))
    names = []
    for key, word in (("input", "parameters_file"), ("output", "results_file")):
        if (name := block.text(word)) and is_below(PurePath(name)):
            draft.add("simulator", key, name)
            names.append(name)
        elif name:
            draft.left_out.append(f"{word} {name}, as it lies outside the trial's folder")
    if components := block.texts("analysis_components"):
        draft.add("simulator", "analysis_components", components)
    if block.take("work_directory"):
        for key, word in (("files", "copy_files"), ("links", "link_files")):
            if paths := block.texts(word):
                draft.add("simulator", key, _placed(draft, [source.parent / path for path in paths]))
    else:
        _add_folder(draft, source, names)
    if elsewhere != ".":
        folder = elsewhere if PurePath(elsewhere).anchor else f"{{dir}}/{elsewhere}"
        draft.add("simulator", "env", {"PATH": f"{folder}{os.pathsep}${{PATH}}"})
    draft.suggest("simulator", "check_exit_code", False, "to ignore the driver's exit code, as Dakota does")
    if block.take("file_tag"):
        draft.left_out.append(
            "file_tag: each run has a folder of its own, and its files' names have no number"
        )
    if any([block.take("asynchronous"), workers := block.count("evaluation_concurrency")]):
        draft.left_out.append(f"asynchronous: use `asktell run --workers {workers or 'N'}`")
    block.skip(*_ALWAYS_SO)


def uses_old_label(block: Block, folder: Path) -> bool:
    """Whether the driver has the label obj_fn, which Dakota 6.16 gives a lone objective and 6.24 does not."""
    for word in " ".join(block.texts("analysis_drivers")).split():
        with contextlib.suppress(OSError, ValueError), (folder / word).open("rb") as file:
            if re.search(rb"\bobj_fn\b", file.read(2**20)):
                return True
    return False


def _format(block: Block) -> str:
    names = [keyword.name for keyword in block.keywords]
    if block.take("aprepro"):
        return "aprepro"
    return "dakota-json" if ("parameters_format", "json") in itertools.pairwise(names) else "dakota"


def _add_command(draft: Draft, block: Block, folder: Path) -> None:
    drivers, forked, shell = block.texts("analysis_drivers"), block.take("fork"), block.take("system")
    before, after = block.texts("input_filter"), block.texts("output_filter")
    if len(drivers) != 1 or not (forked or shell):
        why = (
            "Dakota combines several drivers"
            if len(drivers) > 1
            else "Dakota runs no program by fork or system"
        )
        draft.to_do.append(
            f"give a command that reads the parameters file and writes the results file: {why}"
        )
        draft.suggest("simulator", "command", drivers[0] if drivers else "./driver")
        return
    verbatim = bool(block.take("verbatim"))
    lines = [_line(draft, text, folder) for text in (*before, *drivers, *after)]
    needs_shell = bool(shell) and any(re.search(r"[|&;<>$`*]|^\w+=", line) for line in lines)
    if len(lines) == 1 and not needs_shell:
        draft.add("simulator", "command", lines[0])
        files = [*block.texts("parameters_file"), *block.texts("results_file")]
        if (
            verbatim
            or re.search(r"{(in|out)put}", lines[0])
            or any(names_file(lines, file) for file in files)
        ):
            draft.add("simulator", "verbatim", verbatim)
        return
    lines = [line if verbatim else f"{line} {{input}} {{output}}" for line in lines]
    draft.add("simulator", "steps", [["sh", "-c", line] if needs_shell else line for line in lines])


def _line(draft: Draft, text: str, folder: Path) -> str:
    def found(word: re.Match[str]) -> str:
        moved = draft.relative(folder) != "." and os.path.isfile(folder / word[0])  # noqa: PTH113
        return (
            shlex.quote(draft.relative(folder / word[0]))
            if moved and is_below(PurePath(word[0]))
            else word[0]
        )

    line = re.sub(r"""'[^']*'|"[^"]*"|\S+""", found, text.strip())
    return line.replace("{PARAMETERS}", "{input}").replace("{RESULTS}", "{output}")


def _placed(draft: Draft, paths: list[Path]) -> list[str | dict[str, str]]:
    """Dakota puts each under its last name, and its * matches hidden files too."""
    items: list[str | dict[str, str]] = []
    for path in paths:
        name = draft.relative(path)
        keeps_place = is_below(PurePath(name)) and "/" in name and not has_wildcard(path.name)
        items.append({path.name: name} if keeps_place else name)
        if path.name == "*" and any(path.parent.glob(".*")):
            items.append(draft.relative(path.with_name(".*")))
    return items


def _add_folder(draft: Draft, source: Path, exchanged: Collection[str]) -> None:
    """With no work directory a driver sees all that is beside the input file. Old results are not for it."""
    old = {*exchanged, "params.in", "results.out"}
    paths = [
        path
        for path in sorted(source.parent.iterdir())
        if not (path.name == source.name or _LEFTOVERS.search(path.name))
        and re.sub(r"(\.\d+)+$", "", path.name) not in old
        and path.exists()
        and not draft.folder.resolve().is_relative_to(path.resolve())
    ]
    why = "Dakota ran it in the input file's folder, and here each run has its own"
    if len(paths) > MOST_FILES:
        draft.to_do.append(f"list in `files` what the driver reads: {why}")
        draft.add("simulator", "files", [])
    elif paths:
        draft.to_do.append(f"keep in `files` only what the driver reads, and no old results: {why}")
        draft.add("simulator", "files", _placed(draft, paths))
