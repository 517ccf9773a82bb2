"""`fail_on` and `require`: lines in a run's logs that say whether its values can be trusted."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asktell._common import checks as check
from asktell._types.errors import InvalidInput
from asktell.simulator.output.patterns import compile_expression, last_matches
from asktell.simulator.paths import STDERR, STDOUT, matching_files, searched


@dataclass(frozen=True)
class Sign:
    pattern: re.Pattern[str]
    files: tuple[str, ...]
    """It is looked for in each of these."""
    required: bool

    def paths(self, folder: Path) -> list[Path]:
        """Those of its files that are there. A name may have wildcards."""
        return [path for file in self.files for path in matching_files(folder, file)]


def objection(signs: Sequence[Sign], folder: Path) -> str | None:
    """Why the run has failed, by the first sign that says so. Each file is read once."""
    seen: dict[Sign, str] = {}
    paths = {sign: sign.paths(folder) for sign in signs}
    for path in dict.fromkeys(path for found in paths.values() for path in found):
        patterns = {sign: sign.pattern for sign in signs if path in paths[sign]}
        for sign, found in last_matches(path, patterns).items():
            seen.setdefault(sign, f"{path.relative_to(folder)}: {found.line}")
    for sign in signs:
        if sign in seen and not sign.required:
            return seen[sign]
        if sign not in seen and sign.required:
            if not paths[sign]:
                return f"there is no {sign.files[0]}, in which '{sign.pattern.pattern}' is required"
            return f"nothing in {' or '.join(sign.files)} matches '{sign.pattern.pattern}', which is required"
    return None


def sign_of_trouble(folder: Path, files: tuple[str, ...]) -> str | None:
    """For a run that no `fail_on` or `require` has judged: a line in which many solvers give up."""
    trouble = r"(?i)(?:not|n't|failed to|unable to) converge|convergence fail|\bdiverge[ds]\b"
    with contextlib.suppress(OSError):
        return objection([Sign(re.compile(trouble), files, required=False)], folder)
    return None


def read_signs(table: dict[str, Any], key: str) -> Iterator[Sign]:
    given = table.get(key, [])
    for item in [given] if isinstance(given, str | dict) else check.items(key, given):
        keys = check.table(key, item, ("file", "pattern")) if isinstance(item, dict) else {"pattern": item}
        files = (searched(f"{key}: file", keys["file"]),) if "file" in keys else (STDOUT, STDERR)
        try:
            if "pattern" not in keys:
                raise InvalidInput("it has no pattern")
            pattern = compile_expression(check.text("a pattern", keys["pattern"]))
            if pattern.search("") and pattern.search("x"):
                raise InvalidInput(f"'{pattern.pattern}' matches any text")
        except InvalidInput as error:
            raise InvalidInput(f"{key}: {error}") from None
        yield Sign(pattern, files, required=key == "require")
