"""What the loop needs of a session."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from asktell._types.records import Receipt, Status, Trial, TrialState


class TrialSource(Protocol):
    name: str

    def status(self) -> Status: ...

    def trials(self, state: TrialState | None = None) -> list[Trial]: ...

    def ask(
        self, count: int, *, timeout: float, lease: float, worker: str, precision: Mapping[str, Sequence[str]]
    ) -> list[Trial]: ...

    def tell(self, trial: Trial, values: Mapping[str, Any], *, x: Mapping[str, Any]) -> Receipt: ...

    def fail(
        self,
        trial: Trial,
        reason: str,
        retry: bool,
        *,
        values: Mapping[str, Any] | None = None,
        x: Mapping[str, Any] | None = None,
        missing_value: bool = False,
    ) -> Receipt: ...

    def heartbeat(self, *trials: Iterable[Trial]) -> list[int]: ...

    def release(self, *trials: Iterable[Trial], worker: str | None = None) -> list[int]: ...

    def _best(self) -> tuple[list[Trial], list[str]]:
        """The best trials and the doubts about them, which it does not log."""

    def _parting(self) -> AbstractContextManager[None]:
        """Within it, calls wait only briefly for a server that is away."""

    def _lingering(self, trial: Trial) -> AbstractContextManager[None]:
        """Within it, the trial stays held and the connection open, even if the client is closed."""
