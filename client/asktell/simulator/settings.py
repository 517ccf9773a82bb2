"""The [simulator] table of a problem file, checked before the first run."""

import collections
import hashlib
import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from asktell._common import checks as check
from asktell._common.files import file_name
from asktell._interface.problem_file import ProblemFile
from asktell._rpc.definition import definition_keys, definition_message
from asktell._types.cases import CASE, cheaper_fidelities, kind_of_runs, read_in
from asktell._types.errors import InvalidInput, quoted
from asktell._types.names import Names
from asktell.simulator.case_tables import TABLES, CaseTable, case_tables
from asktell.simulator.dakota.interface import KEYS as DAKOTA_KEYS
from asktell.simulator.dakota.interface import Interface, read_interface, search_path
from asktell.simulator.fmu.coupling import Fmu, read_fmu
from asktell.simulator.input.inputs import Input, read_inputs, read_stdin
from asktell.simulator.input.rounding import Rounding, read_rounding
from asktell.simulator.input.slots import Slot, items_of
from asktell.simulator.input.templates import Template, read_templates
from asktell.simulator.output.declared import Declared
from asktell.simulator.output.outputs import KEYS as OUTPUT_KEYS
from asktell.simulator.output.outputs import Output, read_outputs
from asktell.simulator.output.signs import Sign, read_signs
from asktell.simulator.paths import inside, read_path
from asktell.simulator.process.command import Command, names_file, read_command, read_steps
from asktell.simulator.process.environment import Environment, read_environment

_KEYS = (
    *("command", "format", "timeout", "input", "output", "keep", "workdir", "max_failures"),
    *("check_exit_code", "files", "templates", "outputs", "stdin", "fail_on", "require"),
    *("steps", "fmu", "env", "links", *DAKOTA_KEYS),
)
_WAYS = ("command", "steps", "fmu")
APPENDED = (
    "\nThe two files' names were added to the command, as Dakota does. If it takes none, set verbatim = true."
)
MOST_NAMED = 20
LARGEST_ARRAY = 100_000
"""Far more than a server takes, which says so. This only keeps a slip from filling the memory."""


@dataclass(frozen=True)
class Settings:
    folder: Path
    """The problem file's."""
    steps: tuple[Command, ...]
    """A `command` is the only step."""
    stepwise: bool
    """Whether they were given as `steps`."""
    hint: str
    """Lines to add where runs fail, about a default that may be the cause."""
    env: Environment
    timeout: float | None
    input: str
    output: str
    keep: str
    workdir: Path
    max_failures: int | None
    check_exit_code: bool
    inputs: dict[str, Input]
    """What is copied or linked into a trial's folder, by its name there."""
    dakota: Interface | None
    """None where the two files are our own JSON."""
    fmu: Fmu | None
    templates: dict[str, tuple[Path, Template]]
    """Each with its source, by the name of the file that is written."""
    outputs: dict[str, dict[str, Output]]
    """By file, and then by the name of the value."""
    stdin: str | None
    signs: tuple[Sign, ...]
    rounding: Rounding
    variables: dict[str, Any]
    """With the parameters, as constants."""
    declared: Declared
    functions: tuple[str, ...]
    """The declared values that are read from the output file."""
    problem: Path
    reading: dict[str, str]
    """All that says how a run's files are read, as text, by a name for people."""
    in_formulas: frozenset[str]
    """The parameters that an expression names."""
    title: str = ""
    """The case whose own table these are from, if any."""
    cases: Mapping[str, "Settings"] = field(default_factory=dict)
    """Each case's own, or each fidelity's. The rest is then the first's."""
    kind: str = CASE
    """The input that picks one of those."""
    may_lack: bool = False
    """Whether its runs need not give every value, as a cheaper fidelity's need not."""

    def of(self, inputs: Mapping[str, Any]) -> "Settings":
        """For the run that has these."""
        return self.cases.get(inputs.get(self.kind, ""), self)

    @property
    def tables(self) -> list["Settings"]:
        """One for each way in which the simulator is run."""
        by_title = {each.title: each for each in reversed([*self.cases.values()] or [self])}
        return [by_title[title] for title in sorted(by_title)]

    @property
    def read_files(self) -> list[str]:
        """All that are read after a run, and so must not be there before it."""
        return [self.output, *self.outputs, *(file for sign in self.signs for file in sign.files)]

    @property
    def written_files(self) -> list[str]:
        return [self.input, *self.templates]

    @property
    def commands(self) -> list[Command]:
        """All that has a command's placeholders."""
        return [*self.steps, *self.env.texts.values()]

    @property
    def passes_input(self) -> bool:
        return self.stdin == self.input or any(command.places("input") for command in self.commands)

    @property
    def sources(self) -> list[Path]:
        """The user's files and folders that go into a run."""
        return [
            *(file for step in self.steps for file in step.files if file.is_file()),
            *(given.source for given in self.inputs.values()),
            *(source for source, _ in self.templates.values()),
        ]

    def described(self) -> dict[str, str]:
        """What else goes into a run, as text that stays the same if the study is moved."""

        def text(commands: Iterable[Command]) -> str:
            return json.dumps(
                [word.replace(str(self.folder), "{dir}") for c in commands for word in c.arguments]
            )

        parts = {"the command": text(self.steps)}
        # The note of these is kept in the work folder, where a licence key or a password must not end up.
        for name, value in self.env.texts.items():
            parts[f"env: {name}"] = hashlib.sha256(text([value]).encode()).hexdigest()
        coupling = self.dakota or self.fmu
        return parts | (coupling.described() if coupling else {})

    def warnings(self) -> Iterator[str]:
        yield from self.rounding.warnings
        tables = self.tables
        own = (part.warnings for each in tables for part in (each.fmu, *each.commands) if part)
        yield from dict.fromkeys(warning for warnings in own for warning in warnings)
        used = {slot.variable for each in tables for slot in _slots(each.commands, each.templates)}
        used |= {self.kind} if self.cases else set()
        unused: list[str] = []
        for name, spec in self.variables.items():
            items = items_of(name, spec)
            left = (
                []
                if name in used or name in self.in_formulas
                else [item for item in items if item not in used]
            )
            unused += [name] if left == items else left
        placed = all(each.templates for each in tables) or any(name not in self.variables for name in unused)
        if placed and unused and not any(each.passes_input for each in tables):
            more = f" and {len(unused) - MOST_NAMED} more" * (len(unused) > MOST_NAMED)
            yield f"no template or argument uses {', '.join(unused[:MOST_NAMED])}{more}"


def read_settings(problem: ProblemFile, workdir: Path | None = None) -> Settings:
    """`workdir` takes the place of the file's own."""
    if problem.simulator is None:
        raise InvalidInput(f"{problem.path} has no [simulator] table, which says what program to run")
    try:
        table = check.table("the table", problem.simulator, (*_KEYS, *TABLES.values()))
        table = table | ({"workdir": str(workdir.absolute())} if workdir else {})
        definition = definition_keys(definition_message(problem.definition))
        tables = case_tables(table, definition, _KEYS, _WAYS)
        return _of_cases(problem, definition, tables) if tables else _read(problem, definition, table)
    except InvalidInput as error:
        raise InvalidInput(f"{problem.path}: [simulator] {str(error).removeprefix('the table: ')}") from None


def _of_cases(problem: ProblemFile, definition: dict[str, Any], tables: Mapping[str, CaseTable]) -> Settings:
    """Cases that share a table, and must give the same values, share their settings."""
    groups, values = collections.defaultdict(list), Names.of(definition).values
    kind, cheaper = kind_of_runs(definition), cheaper_fidelities(definition)
    for case, (title, _) in tables.items():
        groups[title, frozenset(read_in(definition, values, case)), case in cheaper].append(case)
    found = []
    for (title, _, may_lack), cases in groups.items():
        # All are there for the formats of their parameters, and the first says which values are due.
        first = {case: definition["cases"][case] for case in (cases[0], *tables)} if kind == CASE else {}
        own = definition | {"cases": first} if first else definition
        try:
            found.append(
                replace(_read(problem, own, tables[cases[0]][1]), title=title, kind=kind, may_lack=may_lack)
            )
        except InvalidInput as error:
            if len(cases) == len(tables) or (cheaper and not title):
                raise
            raise InvalidInput(f"{kind} {quoted(cases[0])}: {error}") from None
    # Every case must be run on the same design, so each is rounded as all their formats demand.
    slots = [slot for each in found for slot in _slots(each.commands, each.templates)]
    rounding = read_rounding(dict.fromkeys(slots), found[0].variables)
    found = [replace(each, rounding=rounding) for each in found]
    by_case = {case: each for cases, each in zip(groups.values(), found, strict=True) for case in cases}
    return replace(found[0], cases={case: by_case[case] for case in tables})


def _read(problem: ProblemFile, definition: dict[str, Any], table: dict[str, Any]) -> Settings:
    folder = problem.path.absolute().parent
    names, declared = Names.of(definition), Declared.of(definition)
    variables = names.inputs
    for name in (name for name, spec in variables.items() if not 1 <= spec.get("size", 1) <= LARGEST_ARRAY):
        raise InvalidInput(f"cannot write variable {quoted(name)} with a size of {variables[name]['size']}")
    ways = [key for key in _WAYS if key in table]
    if len(ways) != 1:
        raise InvalidInput(f"has {' and '.join(ways) or 'no command'}; give one of {', '.join(_WAYS)}")
    outputs, fmu = _outputs_and_fmu(table, folder, definition, declared)
    functions = tuple(name for name in declared.names if not any(name in found for found in outputs.values()))
    dakota = read_interface(table, variables, functions, declared)
    input_name = inside("input", table.get("input", "params.in" if dakota else "input.json"))
    output_name = inside("output", table.get("output", "results.out" if dakota else "output.json"))
    if input_name == output_name:
        raise InvalidInput("input and output must be different files")
    workdir = folder / read_path("workdir", table.get("workdir", f"{file_name(problem.name)}.runs"))
    inputs = read_inputs(table, folder, workdir)
    env = read_environment(table.get("env", {}), folder, variables)
    templates = read_templates(table.get("templates", {}), folder, variables)
    signs = (*read_signs(table, "fail_on"), *read_signs(table, "require"))
    stdin = read_stdin(table["stdin"], folder, inputs, [input_name, *templates]) if "stdin" in table else None
    local = [
        input_name,
        output_name,
        *inputs,
        *templates,
        *outputs,
        *(f for sign in signs for f in sign.files),
    ]
    path = search_path([folder], env.search_path()) if dakota else env.search_path()
    steps = (fmu.command(folder),) if fmu else _steps(table, folder, variables, local, path)
    appended = dakota is not None and not _is_verbatim(table, steps[0])
    if appended:
        steps = (replace(steps[0], arguments=(*steps[0].arguments, "{input}", "{output}")),)
    timeout = check.number("timeout", table["timeout"]) if "timeout" in table else None
    if timeout is not None and not 0 < timeout < 1e9:
        raise InvalidInput(f"timeout must be a number of seconds above 0, not {quoted(table['timeout'])}")
    return Settings(
        folder=folder,
        steps=steps,
        stepwise="steps" in table,
        hint=APPENDED * (appended and "verbatim" not in table and ("input" in table or "output" in table)),
        env=env,
        timeout=timeout,
        input=input_name,
        output=output_name,
        keep=check.word("keep", table.get("keep", "all"), ("all", "best", "failed", "none")),
        workdir=workdir,
        max_failures=check.whole("max_failures", table["max_failures"], low=1)
        if "max_failures" in table
        else None,
        check_exit_code=check.flag("check_exit_code", table.get("check_exit_code", True)),
        inputs=inputs,
        dakota=dakota,
        fmu=fmu,
        templates=templates,
        outputs=outputs,
        stdin=stdin,
        signs=signs,
        rounding=read_rounding(_slots([*steps, *env.texts.values()], templates), variables),
        variables=variables,
        declared=declared,
        functions=functions,
        problem=problem.path.absolute(),
        reading=_reading(table, outputs),
        in_formulas=names.in_formulas,
    )


def _reading(table: dict[str, Any], outputs: dict[str, dict[str, Output]]) -> dict[str, str]:
    parts = {f"output {name}": table["outputs"][name] for found in outputs.values() for name in found}
    parts |= {key: table[key] for key in ("fail_on", "require", "output") if table.get(key)}
    return {name: json.dumps(given, sort_keys=True, default=str) for name, given in parts.items()}


def _steps(
    table: dict[str, Any], folder: Path, variables: dict[str, Any], local: Collection[str], path: str
) -> tuple[Command, ...]:
    if "steps" in table:
        return read_steps(table["steps"], folder, variables, local, path)
    return (read_command(table["command"], folder, variables, local, path),)


def _outputs_and_fmu(
    table: dict[str, Any], folder: Path, definition: dict[str, Any], declared: Declared
) -> tuple[dict[str, dict[str, Output]], Fmu | None]:
    """With an FMU, an output that has neither a file nor a pattern is one of its variables."""
    given = {
        name: check.table(f"output {quoted(name)}", spec, OUTPUT_KEYS)
        for name, spec in check.table("outputs", table.get("outputs", {})).items()
    }
    if "fmu" not in table:
        return read_outputs(given, declared), None
    if table.get("format", "json") != "json":
        raise InvalidInput("format does not apply to an FMU")
    elsewhere = {name: keys for name, keys in given.items() if keys.keys() & {"file", "pattern"}}
    columns = {name: keys for name, keys in given.items() if name not in elsewhere}
    return read_outputs(elsewhere, declared), read_fmu(table["fmu"], folder, definition, columns, elsewhere)


def _is_verbatim(table: dict[str, Any], command: Command) -> bool:
    """Whether a driver's command stays without the two file names at its end."""
    if "steps" in table:
        if not check.flag("verbatim", table.get("verbatim", True)):
            raise InvalidInput("verbatim cannot be false for steps; write {input} and {output} in them")
        return True
    # A program that is fed a deck, and has a file of a fixed name, is a solver and no driver for Dakota.
    fed = any(key in table for key in ("stdin", "templates"))
    default = any(
        command.places(key) or (key in table and (fed or names_file(command.arguments, table[key])))
        for key in ("input", "output")
    )
    return check.flag("verbatim", table.get("verbatim", default))


def _slots(commands: Iterable[Command], templates: dict[str, tuple[Path, Template]]) -> list[Slot]:
    in_commands = (slot for command in commands for slot in command.slots.values())
    return [*in_commands, *(slot for _, template in templates.values() for slot in template.slots)]
