"""Keeps a newer request from an older server, which would pass over the fields that it does not know."""

import weakref

from asktell._errors import NotSupported
from asktell._rpc.definition import newer_keys
from asktell._rpc.transport import Transport
from asktell.v1 import optimizer_pb2 as pb

API_LEVEL = 2
"""The latest that this client knows."""

_LEVELS: weakref.WeakKeyDictionary[Transport, int] = weakref.WeakKeyDictionary()


def has_level(transport: Transport, level: int) -> bool:
    """A server that was too old is asked again, as it may have been upgraded."""
    if _LEVELS.get(transport, 0) < level:
        response = transport.call("ListAlgorithms", pb.ListAlgorithmsRequest(), pb.ListAlgorithmsResponse)
        _LEVELS[transport] = response.api_level
    return _LEVELS[transport] >= level


def is_first_release(transport: Transport) -> bool:
    return not has_level(transport, 1)


def require(transport: Transport, ability: str, level: int = 1) -> None:
    if not has_level(transport, level):
        raise NotSupported(f"the server is of an older release, which cannot {ability}; upgrade it")


def require_keys(transport: Transport, definition: pb.Definition) -> None:
    if keys := newer_keys(definition):
        require(transport, f"take {', '.join(keys)}")
