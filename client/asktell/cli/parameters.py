"""Makes a click command of a function, whose parameters are annotated with an Option or an Argument."""

import inspect
from collections.abc import Callable
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

import click


class Argument:
    def __init__(self, *, help: str = "", metavar: str | None = None) -> None:
        self.help, self.metavar = help, metavar


class Option(Argument):
    """Without `flags`, it is named for its parameter."""

    def __init__(
        self,
        *flags: str,
        help: str = "",
        metavar: str | None = None,
        min: int | None = None,
        max: int | None = None,
    ) -> None:
        super().__init__(help=help, metavar=metavar)
        self.flags, self.min, self.max = flags, min, max


class Command(click.Command):
    def __init__(self, name: str, function: Callable[..., None]) -> None:
        self._function = function
        self._argument_help: list[tuple[str, str]] = []
        parameters = [self._parameter(p) for p in inspect.signature(function).parameters.values()]
        super().__init__(name, callback=self._call, params=parameters, help=function.__doc__)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if self._argument_help:
            with formatter.section("Arguments"):
                formatter.write_dl(self._argument_help)
        super().format_options(ctx, formatter)

    def _call(self, **values: Any) -> None:
        self._function(**{name: list(v) or None if isinstance(v, tuple) else v for name, v in values.items()})

    def _parameter(self, parameter: inspect.Parameter) -> click.Parameter:
        kind, note = get_args(parameter.annotation)
        if isinstance(kind, UnionType):
            [kind] = (member for member in get_args(kind) if member is not NoneType)
        if several := get_origin(kind) is list:
            [kind] = get_args(kind)
        keys: dict[str, Any] = {"type": click.Path(path_type=Path) if kind is Path else kind}
        if not isinstance(note, Option):
            self._argument_help.append((note.metavar or parameter.name.upper(), note.help))
            keys |= {"nargs": -1 if several else 1, "required": parameter.default is parameter.empty}
            return click.Argument([parameter.name], metavar=note.metavar, **keys)
        if (note.min, note.max) != (None, None):
            keys["type"] = (click.IntRange if kind is int else click.FloatRange)(note.min, note.max)
        if kind is bool:
            keys = {"is_flag": True}
        if parameter.default is not None:
            keys |= {"default": parameter.default, "show_default": bool(parameter.default)}
        flags = note.flags or [f"--{parameter.name.replace('_', '-')}"]
        return click.Option(
            [*flags, parameter.name], multiple=several, help=note.help, metavar=note.metavar, **keys
        )
