"""What a page tells of a trial that the reader opens, within a size that keeps the page small."""

import json
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from asktell._display.text import in_full, plain
from asktell._rpc.messages import read_trials
from asktell.report import one_trial
from asktell.report.table import shortened
from asktell.v1 import optimizer_pb2 as pb

MOST_BYTES_HELD, MOST_BYTES_SHOWN = 32 * 2**20, 2**20
TEXT_LENGTH = 500


class Details:
    """Which trials are shown is known only at the end, so until then they are held in their wire form."""

    def __init__(self, layout: pb.Layout, workdir: Path | None) -> None:
        self._layout, self._workdir = pb.Layout(), workdir
        self._layout.CopyFrom(layout)
        self._layout.ClearField("variables")
        self._held: dict[int, bytes] = {}
        self._bytes = 0

    def add(self, trial: pb.Trial, favoured: bool) -> None:
        if favoured or self._bytes < MOST_BYTES_HELD:
            rest = pb.Trial()
            rest.CopyFrom(trial)
            rest.ClearField("x")
            rest.ClearField("cases")
            for name in (name for name in self._layout.parameters if name in trial.x):
                rest.x[name].CopyFrom(trial.x[name])
            self._held[trial.id] = rest.SerializeToString()
            self._bytes += len(self._held[trial.id])

    def of(self, trial_ids: Iterable[int], columns: Collection[str]) -> dict[int, dict[str, Any]]:
        """For as many as fit, in the order given. `columns` are the numbers that the page has already."""
        found: dict[int, dict[str, Any]] = {}
        size = 0
        for trial_id in dict.fromkeys(trial_ids):
            if trial_id in self._held and size < MOST_BYTES_SHOWN:
                found[trial_id] = self._described(pb.Trial.FromString(self._held[trial_id]), columns)
                size += len(json.dumps(found[trial_id]))
        return found

    def _described(self, message: pb.Trial, columns: Collection[str]) -> dict[str, Any]:
        [trial] = read_trials([message], self._layout)
        extras = one_trial.extras(trial, columns)
        parameters = _cell(", ".join(f"{name} = {in_full(value)}" for name, value in trial.x.items()))
        return {
            "facts": one_trial.facts(trial, self._workdir) + [("parameters", parameters)] * bool(parameters),
            "extras": [(name, _cell(value)) for name, value in extras.items()],
            "attempts": [list(map(_cell, row)) for row in one_trial.attempt_rows(trial)],
        }


def _cell(value: Any) -> Any:
    return shortened(value, TEXT_LENGTH) if isinstance(value, str) else plain(value)
