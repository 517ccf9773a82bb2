"""Connecting to a server, and creating or opening its sessions."""

import contextlib
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from asktell._common import checks as check
from asktell._interface.session import Session
from asktell._rpc.addresses import DEFAULT_PORT, checked_addresses, tls_credentials
from asktell._rpc.definition import definition_message
from asktell._rpc.holdings import Holdings
from asktell._rpc.messages import read_algorithm, read_status
from asktell._rpc.transport import Transport
from asktell._types.errors import AskTellError, Conflict, InvalidInput, quoted
from asktell._types.records import Algorithm, Status
from asktell.v1 import optimizer_pb2 as pb

if TYPE_CHECKING:
    from asktell._interface.local import LocalServer

log = logging.getLogger("asktell")

RETRY_SECONDS = 300.0
FIRST_CONTACT_SECONDS = 4.0


class Client:
    """A connection to a server, made by `connect` or `local`. Threads may share it.

    Use it in a `with` block. Leaving that on an exception releases the trials that it holds.
    """

    def __init__(self, transport: Transport, server: "LocalServer | None" = None) -> None:
        self._transport = transport
        self._server = server
        self._holdings = Holdings(transport)

    @property
    def dashboard_url(self) -> str | None:
        """For a local server that was given a `dashboard_port`: the page's address, with its token."""
        return (
            f"{self._server.url}/#token={self._server.token}" if self._server and self._server.url else None
        )

    def create_session(
        self,
        name: str,
        variables: Mapping[str, Any] | None = None,
        objectives: Mapping[str, Any] | None = None,
        constraints: Mapping[str, Mapping[str, Any]] | None = None,
        *,
        budget: int | None = None,
        algorithm: str = "auto",
        options: Mapping[str, Any] | None = None,
        seed: int | None = None,
        noisy: bool = False,
        start: Iterable[Mapping[str, Any]] | None = None,
        outputs: Iterable[str] | None = None,
        stop: Mapping[str, Any] | None = None,
        parameters: Mapping[str, Any] | None = None,
        baseline: Mapping[str, Any] | None = None,
        cases: Mapping[str, Mapping[str, Any]] | None = None,
        all_cases: bool = False,
        reliability: float | None = None,
        correlations: Iterable[Sequence[Any]] | None = None,
        fidelities: Mapping[str, Mapping[str, Any]] | None = None,
        **unknown: object,
    ) -> Session:
        """Creates a session, or reopens the one of that name. The arguments are a problem file's keys.

        Args:
            variables: By name: a pair `(min, max)`, which is always a real range; a dict of `min` and
                `max`, with `type="integer"`, `scale="log"`, `step` or a `series` such as `"E24"`;
                `{"values": [...]}` for ordered numbers; `{"choices": [...]}` for a categorical variable; or
                `{"type": "boolean"}`. `size` makes it a list, `when` makes it conditional, and `unit` labels
                it. Required.
            objectives: By name, `"minimize"` or `"maximize"`; or a dict of `direction` and `expression`,
                of `target`, or of `match`, `to`, `at` and `sigma`, where `to` is numbers, a table of
                columns or the path of a file. With none, the aim is a feasible design or a sample.
            constraints: By name, a dict of `min`, `max` or both, or of `equals` and `tolerance`; with
                `size` for a list. With an `expression` of the variables alone, no design that breaks it
                is handed out.
            budget: How many trials may be run. Required. Reopening with a larger one raises it.
            algorithm: A name from `algorithms()`, or `"auto"`.
            options: The algorithm's own, such as `population`.
            seed: Fixes the random choices. If left out, the server draws one.
            noisy: Whether a design can give different values, so that repeats are worth running.
            start: Designs to evaluate first.
            outputs: Further values that a run gives, for use in expressions.
            stop: `goal` and `stall`, either of which finishes the session early.
            parameters: Inputs that the search does not choose, which each trial's `x` has too. By name, a
                number, word or boolean; or a dict of `value` or `expression`, and `unit`. Reopening with
                others changes them, which is a change of revision: see `Session.revise`.
            baseline: Today's design. It is run first, and the best is compared with it.
            cases: Load cases, corners or operating points: by name, the parameters that each sets. A trial is
                then one run of one case, which `x["case"]` names, and the budget counts runs. An objective
                is its worst case, and a constraint holds in all, unless it lists its own `cases`.
            all_cases: Runs each design in every case, even once one has ruled it out.
            reliability: The share of built parts that must keep all the constraints, where variables or
                parameters have a `scatter`, such as `{"normal": "2%"}`. A constraint may have its own, and an
                objective a `statistic` (`"mean"` or `"std"`) or a `quantile`.
            correlations: Between scattered inputs, as `[("load", "E", 0.5)]`.
            fidelities: Two to four ways to run the simulator, with the truth last: by name, a dict of the
                `parameters` that it sets and its `cost`, as a share of the truth's. Without a cost, the run
                times are measured. `x["fidelity"]` names each run's, and the budget counts true runs.

        Raises:
            InvalidInput: The definition is wrong, or has an unknown key.
            Conflict: The session exists with another definition.
        """
        from asktell._tables.data_files import with_measurements

        keys = {
            "variables": variables,
            "objectives": objectives,
            "constraints": constraints,
            "budget": budget,
            "algorithm": algorithm,
            "options": options,
            "seed": seed,
            "noisy": noisy,
            "start": start,
            "outputs": outputs,
            "stop": stop,
            "parameters": parameters,
            "baseline": baseline,
            "cases": cases,
            "all_cases": all_cases,
            "reliability": reliability,
            "correlations": correlations,
            "fidelities": fidelities,
        }
        definition = definition_message(with_measurements(keys | unknown))
        request = pb.CreateSessionRequest(session=check.text("a session's name", name), definition=definition)
        try:
            response = self._transport.call("CreateSession", request, pb.CreateSessionResponse)
        except Conflict as error:
            if error.reason != "other_revision" or not self.session(name)._take_back():
                raise
            response = self._transport.call("CreateSession", request, pb.CreateSessionResponse)
        for notice in response.notices:
            log.warning("%s", notice)
        return Session(self._transport, self._holdings, response.session)

    def session(self, name: str) -> Session:
        """Opens a session that exists, or raises NotFound."""
        request = pb.GetSessionRequest(session=check.text("a session's name", name))
        response = self._transport.call("GetSession", request, pb.GetSessionResponse)
        return Session(self._transport, self._holdings, response.session)

    def sessions(self) -> list[Status]:
        """The status of every session, oldest first. One that cannot be read is logged as a warning."""
        pages = list(self._transport.pages("ListSessions", pb.ListSessionsRequest(), pb.ListSessionsResponse))
        for unreadable in (entry for page in pages for entry in page.unreadable):
            log.warning("session %s is left out: %s", quoted(unreadable.name), unreadable.cause)
        return [read_status(session) for page in pages for session in page.sessions]

    def algorithms(self) -> list[Algorithm]:
        """The server's algorithms, with their options."""
        response = self._transport.call(
            "ListAlgorithms", pb.ListAlgorithmsRequest(), pb.ListAlgorithmsResponse
        )
        return [read_algorithm(algorithm) for algorithm in response.algorithms]

    def close(self) -> None:
        """Disconnects, and stops a local server. Trials that were asked for stay held, to be told later.

        If runs of an interrupted `optimize` are still going on, that happens once they are stored.
        """
        self._holdings.after_lingering(self._disconnect)

    def _disconnect(self) -> None:
        self._transport.close()
        if self._server:
            self._server.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with contextlib.closing(self):
            if kind is not None:
                self._holdings.release_all()


def connect(
    address: str | None = None,
    token: str | None = None,
    *,
    tls: bool | str | os.PathLike[str] | None = None,
    retry_for: float = RETRY_SECONDS,
) -> Client:
    """Connects to a running `asktell serve`.

    Args:
        address: `"HOST:PORT"`, or several replicas with commas between them, which are tried in turn.
            Default: `ASKTELL_SERVER`, or else `"localhost:7410"`.
        token: The server's token. Default: `ASKTELL_TOKEN`.
        tls: The path of the certificate to trust, or True to trust the public authorities.
            Default: `ASKTELL_TLS`, which holds a path or `1`; without it, no TLS.
        retry_for: For how many seconds a call waits for a server that has gone away, as in a restart.

    Raises:
        Unavailable: No server answered, though each was given a few seconds.
        AccessDenied: The token is missing or wrong.
    """
    if address is None:
        address = os.environ.get("ASKTELL_SERVER") or f"localhost:{DEFAULT_PORT}"
    if token is None:
        token = os.environ.get("ASKTELL_TOKEN", "")
    if not isinstance(token, str):
        raise InvalidInput("the token must be text")
    if tls is None:
        setting = os.environ.get("ASKTELL_TLS", "")
        tls = {"": False, "0": False, "1": True}.get(setting, setting)
    addresses = checked_addresses(check.text("the address", address))
    transport = Transport(
        addresses, token.strip(), check.seconds("retry_for", retry_for), tls=tls_credentials(tls)
    )
    try:
        request = pb.ListAlgorithmsRequest()
        transport.call("ListAlgorithms", request, pb.ListAlgorithmsResponse, patience=FIRST_CONTACT_SECONDS)
    except AskTellError:
        transport.close()
        raise
    return Client(transport)


def local(
    db: str | os.PathLike[str] | None = None,
    *,
    dashboard_port: int | None = None,
    retry_for: float = RETRY_SECONDS,
) -> Client:
    """Starts a private server on `db`, a file that is made if need be or a postgresql:// address.

    Without `db` the store is temporary. The server ends with the client, or with this process, however
    that ends. Several processes on one host may open the same file. With `dashboard_port` (0 for any
    free one) it also serves the dashboard, at `client.dashboard_url`.
    """
    from asktell._interface.local import LocalServer

    if not isinstance(db, str | os.PathLike | None):
        raise InvalidInput(f"db must be a path, not {quoted(db)}")
    patience = check.seconds("retry_for", retry_for)
    port = None if dashboard_port is None else check.whole("dashboard_port", dashboard_port, 0, 2**16 - 1)
    server = LocalServer(None if db is None else os.fspath(db), port)
    return Client(Transport([server.address], server.token, patience, revive=server.revive), server)
