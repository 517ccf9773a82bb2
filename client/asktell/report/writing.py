"""Writes a session's report."""

import logging
import os
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from asktell._common.files import write_file
from asktell._rpc.transport import Transport
from asktell._types.errors import InvalidInput, NotSupported, ServerError
from asktell.report.gathering import Source, gathered
from asktell.report.one_trial import time_text
from asktell.report.pages import report_page
from asktell.v1 import optimizer_pb2 as pb

log = logging.getLogger("asktell")


def write_report(
    transport: Transport,
    session: str,
    path: str | os.PathLike[str],
    workdir: Path | None,
    doubts: Sequence[str] = (),
) -> Path:
    """`workdir` is where the trials' folders are, if that is known. `doubts` join the server's own."""

    def call(method: str, request: Any) -> Any:
        return transport.call(method, request, getattr(pb, f"{method}Response"))

    contents = gathered(Source(call, (InvalidInput, NotSupported, ServerError)), session, True, workdir)
    if cause := contents.get("unexplained"):
        log.warning("the report lacks what rests on models: %s", cause)
    contents["notices"] += doubts
    contents["written"] = time_text(datetime.now(UTC))
    return write_file(path, report_page(contents))
