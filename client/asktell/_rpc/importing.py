"""Sends runs to the server in batches, once it has accepted every one of them."""

import collections
from collections.abc import Iterable

from asktell._rpc.transport import Transport
from asktell._types.records import ImportSummary
from asktell.v1 import optimizer_pb2 as pb

BATCH_RUNS, BATCH_BYTES = 1000, 2_000_000


def import_runs(
    transport: Transport, session: str, uid: str, runs: Iterable[pb.ImportedTrial | None]
) -> ImportSummary:
    """None stands for a row without a result. A break part of the way is mended by importing again."""
    batches, size = [pb.ImportTrialsRequest(session=session, session_uid=uid)], 0
    counts: collections.Counter[str] = collections.Counter()
    for run in runs:
        if run is None:
            counts["skipped"] += 1
            continue
        if len(batches[-1].trials) >= BATCH_RUNS or size > BATCH_BYTES:
            batches.append(pb.ImportTrialsRequest(session=session, session_uid=uid))
            size = 0
        batches[-1].trials.append(run)
        size += run.ByteSize()
    for dry_run in (True, False) if len(batches) > 1 else (False,):
        for batch in batches:
            batch.dry_run = dry_run
            response = transport.call("ImportTrials", batch, pb.ImportTrialsResponse)
            counts.update({field.name: count for field, count in response.ListFields()})
    return ImportSummary(**counts)
