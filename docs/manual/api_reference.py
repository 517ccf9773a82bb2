"""The API's reference, from the comments in the proto file."""

import subprocess
import sys
from collections.abc import Iterator
from html import escape
from pathlib import Path

from google.protobuf.descriptor_pb2 import (
    DescriptorProto,
    FieldDescriptorProto,
    FileDescriptorProto,
    FileDescriptorSet,
)

MEMBERS = 2
"""In a comment's path: a service's methods, a message's fields and an enum's values all have this number."""


def page(folder: Path) -> str:
    build = [Path(sys.executable).with_name("buf"), "build", folder, "--exclude-imports", "-o", "-"]
    [file] = FileDescriptorSet.FromString(subprocess.check_output(build)).file
    return "\n".join(_lines(file))


def _lines(file: FileDescriptorProto) -> Iterator[str]:
    comments = {tuple(place.path): place.leading_comments for place in file.source_code_info.location}

    def comment(*path: int) -> str:
        return escape(" ".join(comments[path].split()), quote=False).replace("|", r"\|").replace("*", r"\*")

    def table(path: tuple[int, int], header: list[str], rows: list[list[str]]) -> Iterator[str]:
        yield f"\n{comment(*path)}\n"
        if rows:
            commented = ([*row, comment(*path, MEMBERS, number)] for number, row in enumerate(rows))
            for row in ([*header, "Meaning"], ["---"] * (len(header) + 1), *commented):
                yield f"| {' | '.join(row)} |"

    yield f"# API reference\n\nMade from `{file.name}`."
    yield "For an introduction, see [the API](../docs/reference/api.md)."
    for number, service in enumerate(file.service):
        yield f"\n## {service.name}"
        rows = [[f"`{m.name}`", f"{_link(m.input_type)}<br>{_link(m.output_type)}"] for m in service.method]
        yield from table((file.SERVICE_FIELD_NUMBER, number), ["Call", "Request and reply"], rows)
    yield "\n## Messages"
    for number, message in enumerate(file.message_type):
        yield f"\n### {message.name}"
        rows = [[f"`{field.name}`", _type(field, message)] for field in message.field]
        yield from table((file.MESSAGE_TYPE_FIELD_NUMBER, number), ["Field", "Type"], rows)
    yield "\n## Enums"
    for number, enum in enumerate(file.enum_type):
        yield f"\n### {enum.name}"
        rows = [[f"`{value.name}`", str(value.number)] for value in enum.value]
        yield from table((file.ENUM_TYPE_FIELD_NUMBER, number), ["Value", "Number"], rows)


def _link(full_name: str) -> str:
    name = full_name.rpartition(".")[2]
    return f"[{name}](#{name.lower()})" if full_name.startswith(".asktell.") else full_name.lstrip(".")


def _type(field: FieldDescriptorProto, message: DescriptorProto) -> str:
    for entry in message.nested_type:
        if entry.options.map_entry and field.type_name.endswith(f".{message.name}.{entry.name}"):
            return "map from {} to {}".format(*(_type(part, entry) for part in entry.field))
    name = _link(field.type_name) or field.Type.Name(field.type).removeprefix("TYPE_").lower()
    return "repeated " * (field.label == field.LABEL_REPEATED) + "optional " * field.proto3_optional + name
