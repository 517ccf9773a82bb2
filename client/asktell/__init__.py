"""The Python client of asktell, an ask/tell optimization server.

    with asktell.local("runs.db") as client:
        session = client.create_session(
            "bowl", variables={"a": (-5, 5)}, objectives={"f": "minimize"}, budget=100
        )
        session.optimize(lambda x: {"f": (x["a"] - 1) ** 2})
        print(session.best()[0].x)

The public interface is what `__all__` lists, with `asktell.v1`, `asktell.problems`, `asktell.indicators`
and the modules of `asktell.integrations`.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

# Before gRPC loads: it would log to standard error whenever the program starts a process.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")
# With epoll, gRPC's threads abort some forked children, such as a simulator started with `preexec_fn`.
# Turning its fork support off would instead hang a forked worker that connects.
os.environ.setdefault("GRPC_POLL_STRATEGY", "poll")

from asktell._interface.client import Client, connect, local
from asktell._interface.session import Session
from asktell._types.errors import (
    AccessDenied,
    AskTellError,
    Conflict,
    InvalidInput,
    NotFound,
    NotSupported,
    RunStopped,
    ServerError,
    Unavailable,
    WaitTimeout,
)
from asktell._types.estimate import Estimate
from asktell._types.findings import (
    Agreement,
    CaseFindings,
    Explanation,
    OutputFindings,
    Prediction,
    Price,
    SobolIndices,
    SourceFindings,
)
from asktell._types.records import (
    Algorithm,
    Attempt,
    Awaited,
    Baseline,
    Calibration,
    CaseResult,
    ImportSummary,
    Option,
    Receipt,
    Status,
    TellOutcome,
    Trial,
    TrialState,
)
from asktell._types.reliability import LimitReliability, Reliability

if TYPE_CHECKING:
    from asktell._minimize.call import minimize

__all__ = [
    "AccessDenied",
    "Agreement",
    "Algorithm",
    "AskTellError",
    "Attempt",
    "Awaited",
    "Baseline",
    "Calibration",
    "CaseFindings",
    "CaseResult",
    "Client",
    "Conflict",
    "Estimate",
    "Explanation",
    "ImportSummary",
    "InvalidInput",
    "LimitReliability",
    "NotFound",
    "NotSupported",
    "Option",
    "OutputFindings",
    "Prediction",
    "Price",
    "Receipt",
    "Reliability",
    "RunStopped",
    "ServerError",
    "Session",
    "SobolIndices",
    "SourceFindings",
    "Status",
    "TellOutcome",
    "Trial",
    "TrialState",
    "Unavailable",
    "WaitTimeout",
    "connect",
    "local",
    "minimize",
]


def __getattr__(name: str) -> Any:
    """These take time to load, so that is done when they are first used."""
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("asktell")
    if name == "minimize":
        return importlib.import_module("asktell._minimize.call").minimize
    if name in ("indicators", "problems"):
        return importlib.import_module(f"asktell.{name}")
    raise AttributeError(f"module 'asktell' has no attribute {name!r}")
