"""What the loop needs of a session."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Protocol

from asktell._types.records import Receipt, Status, Trial, TrialState
from asktell.v1 import optimizer_pb2 as pb


class TrialSource(Protocol):
    name: str

    def status(self) -> Status: ...

    def trials(self, state: TrialState | None = None) -> list[Trial]: ...

    def _ask(self, request: pb.AskRequest, timeout: float | None, precision: object) -> list[Trial]: ...

    def _result(
        self, trial: Trial, values: object, replace: bool, x: object = None, log: str = ""
    ) -> pb.Result: ...

    def _tell(self, results: list[pb.Result]) -> list[Receipt]: ...

    def _take_back(self, workers: Iterable[str] | None = None) -> bool: ...

    def heartbeat(self, *trials: Iterable[Trial]) -> list[int]: ...

    def release(self, *trials: Iterable[Trial], worker: str | None = None) -> list[int]: ...

    def _best(self) -> tuple[list[Trial], list[str]]:
        """The best trials and the doubts about them, which it does not log."""

    def _parting(self) -> AbstractContextManager[None]:
        """Within it, calls wait only briefly for a server that is away."""

    def _lingering(self, trial: Trial) -> AbstractContextManager[None]:
        """Within it, the trial stays held and the connection open, even if the client is closed."""
