"""Where a server is, and the way there: its address, its certificate and any proxy."""

import contextlib
import ipaddress
import os
import re
import socket
from pathlib import Path

import grpc

from asktell._types import errors

DEFAULT_PORT = 7410


def checked_addresses(text: str) -> list[str]:
    """Replicas are separated by commas."""
    addresses = []
    for address in text.split(","):
        parts = re.fullmatch(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?", address.strip(), re.ASCII)
        if not parts or not 0 < int(parts[2] or DEFAULT_PORT) < 2**16:
            raise errors.InvalidInput(f"a server's address is HOST:PORT, not {errors.quoted(address)}")
        addresses.append(f"{parts[1]}:{parts[2] or DEFAULT_PORT}")
    return addresses


def tls_credentials(tls: bool | str | os.PathLike[str]) -> grpc.ChannelCredentials | None:
    if isinstance(tls, bool):
        return grpc.ssl_channel_credentials() if tls else None
    try:
        authorities = Path(tls).read_bytes()
    except OSError as error:
        raise errors.InvalidInput(f"cannot read the certificate {tls}: {error.strerror}") from None
    if b"-----BEGIN CERTIFICATE-----" not in authorities:
        raise errors.InvalidInput(f"{tls} holds no PEM certificate")
    return grpc.ssl_channel_credentials(authorities)


def proxy_for(address: str) -> str:
    """The proxy that calls to this address go through, in words and without its password; empty if none.

    The variables and their order are gRPC's own.
    """
    name = next((name for name in ("grpc_proxy", "https_proxy", "http_proxy") if name in os.environ), "")
    proxy = re.fullmatch(r"http://(?:.*@)?([^@/]+)/?", os.environ.get(name, ""))
    host = address.rpartition(":")[0].strip("[]").lower()
    exempt = os.environ.get("no_grpc_proxy", os.environ.get("no_proxy", ""))  # noqa: SIM112
    if not proxy or any(_covers(entry.strip().lower(), host) for entry in exempt.split(",")):
        return ""
    return "" if _is_loopback(host) else f"the proxy {proxy[1]}, which {name} names"


def _covers(entry: str, host: str) -> bool:
    """Whether an entry of no_proxy is the host, a domain above it, or a range of addresses that holds it."""
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(host) in ipaddress.ip_network(entry, strict=False)
    return entry == "*" or (bool(entry) and f".{host}".endswith(f".{entry.lstrip('.')}"))


def _is_loopback(host: str) -> bool:
    """However it is spelled. A connection to 0.0.0.0 or :: reaches loopback too."""
    if host.rstrip(".").rpartition(".")[2] == "localhost":
        return True
    try:
        found = [ipaddress.ip_address(where[0]) for *_, where in socket.getaddrinfo(host, None)]
    except (OSError, ValueError):
        return False  # The proxy may know the name.
    plain = [getattr(address, "ipv4_mapped", None) or address for address in found]
    return any(address.is_loopback or address.is_unspecified for address in plain)
