"""The command that hands a study over."""

from pathlib import Path
from typing import Annotated, Any

from asktell._common.files import file_name
from asktell._display.text import harmless, plain, say
from asktell._interface.problem_file import read_problem_file
from asktell._rpc.definition import default_keys
from asktell._types.errors import Conflict, InvalidInput
from asktell.cli.options import Db, Json, Problem, Server, open_client
from asktell.cli.output import print_json
from asktell.cli.parameters import Option
from asktell.cli.workdirs import RunsFolder
from asktell.simulator import packing
from asktell.simulator.settings import read_settings

MOST_LISTED = 30


def pack(
    problem: Problem,
    output: Annotated[Path | None, Option("--output", "-o", help="Default: NAME.zip.")] = None,
    max_size: Annotated[int, Option(min=0, metavar="MIB", help="Leave out files that are larger.")] = 10,
    workdir: RunsFolder = None,
    server: Server = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Write a study as one zip, to hand it over.

    It holds the problem file with its templates and small files, the session's store, the report and the best
    run's folder.
    """
    file = read_problem_file(problem)
    settings = None if file.simulator is None else read_settings(file, workdir)
    target = output or Path(f"{file_name(file.name)}.zip")
    if target.suffix.lower() != ".zip":
        raise InvalidInput(f"the output is a zip, so its name must end in .zip, and {target} does not")
    with open_client(server, db) as client:
        session = client.session(file.name)
        keys: dict[str, Any] = default_keys() | file.definition | {"budget": session.status().budget}
        if changes := session.update(dry_run=True, **keys):
            raise Conflict(f"{problem} is not what the session has: {changes[0]}. Use `asktell update` first")
        packed = packing.pack(session, file, settings, target, max_size * packing.MIB)
    if as_json:
        print_json({"path": str(target)} | plain(packed))
        return
    print(harmless(f"wrote {target}, with {len(packed.files)} files. Left out:"))
    left_out = sorted(packed.left_out.items(), key=lambda entry: not entry[1].startswith("needed"))
    for name, why in left_out[:MOST_LISTED]:
        print(harmless(f"  {name}: {why}"))
    if len(left_out) > MOST_LISTED:
        print(f"  and {len(left_out) - MOST_LISTED} more; see {packing.LEFT_OUT} in the zip")
    if str(problem.absolute().parent) in problem.read_text("utf-8", "replace"):
        say(f"warning: {problem} names its own folder by its full path; write {{dir}}, or a relative path")
    if left_out[0][1].startswith("needed"):
        say("warning: `try` and `run` will work there only once the needed files are put in their places")
