"""Fills placeholders in the script of `sh -c`, so that a value stays one word and never becomes a command."""

import re
import shlex
from collections.abc import Sequence
from pathlib import PurePath

from asktell._types.errors import InvalidInput, quoted

_SHELLS = frozenset({"sh", "bash", "dash", "ash", "ksh", "zsh"})
_HERE_DOCUMENT = re.compile(r"""-?[ \t]*(?P<quote>['"\\]?)(?P<end>[^\s'";&|<>()]+)[^\n]*\n""")
_EVALUATED = re.compile(
    r"""\beval\b[^\n;]*$|\(\((?:(?!\)\)).)*$|\$\[[^\]]*$|\$'(?:[^'\\]|\\.)*$""", re.DOTALL
)
"""Places where text is read again as code or as arithmetic, or where a quote has other escapes."""
_TOKEN = re.compile(r"""\\.|(?<!<)<<(?!<)|\$\(|(?<!\S)#|[()"'`\n]""", re.DOTALL)


def script_place(arguments: Sequence[str]) -> int | None:
    """Which argument a POSIX shell takes for its script, also behind a launcher such as `env` or `srun`."""
    for shell in (i for i, word in enumerate(arguments) if PurePath(word).stem.lower() in _SHELLS):
        has_script = False
        for place in range(shell + 1, len(arguments)):
            word = arguments[place]
            if word.startswith(("-", "+")):
                has_script |= bool(re.fullmatch(r"-[a-zA-Z]*c[a-zA-Z]*", word))
            elif not re.fullmatch(
                r"[-+][a-zA-Z]*[oO]|--rcfile|--init-file", arguments[place - 1]
            ):  # As of -o pipefail.
                if has_script:
                    return place
                break
    return None


class Script:
    """A value that is not plain goes into a variable, which is set before the script.

    A shell does not run what a variable holds. So no value becomes a command, even where the script's quotes
    are misjudged here.
    """

    def __init__(self) -> None:
        self.settings = ""
        """What must come before the script."""
        self._count = 0

    def word(self, value: str, before: str) -> str:
        """What stands for the value after that much of the script."""
        if shlex.quote(value) == value:
            return value
        quote = _open_quote(before)
        if _EVALUATED.search(before) or (quote == "<<'" and "\n" in value):
            raise InvalidInput(
                f"command: at that place in its script, the shell might run {quoted(value)};"
                " pass the value as an argument after the script, or in `env`"
            )
        if quote == "<<'":
            return value
        self._count += 1
        name = f"asktell_value_{self._count}"
        self.settings += f"{name}={shlex.quote(value)}; "
        # The last is one word both within double quotes and outside them.
        return {"'": f"'\"${name}\"'", "<<": f"${{{name}}}"}.get(quote, f'${{{name}+"${name}"}}')


def _open_quote(script: str) -> str:
    stack, position = [""], 0
    while token := _TOKEN.search(script, position):
        position, sign, inside = token.end(), token[0], stack[-1]
        if inside in ("'", "#"):
            position = token.start() + 1  # A backslash escapes nothing here.
            if sign == ("'" if inside == "'" else "\n"):
                stack.pop()
        elif sign == "<<" and inside != '"' and (here := _HERE_DOCUMENT.match(script, position)):
            end = re.compile(rf"^\t*{re.escape(here['end'])}\n", re.MULTILINE).search(script, here.end())
            if end is None:
                return "<<'" if here["quote"] else "<<"
            position = end.end()
        elif sign == {"(": ")"}.get(inside, inside):
            stack.pop()
        elif sign in ("$(", "`") or (inside != '"' and sign in ("(", '"', "'", "#")):
            stack.append(sign[-1])
    return stack[-1]
