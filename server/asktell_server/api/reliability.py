"""Reliabilities, from the server's own types to messages."""

from dataclasses import asdict

from asktell.v1 import optimizer_pb2 as pb
from asktell_server.reliability.findings import Reliability


def reliability_message(found: Reliability) -> pb.Reliability:
    keys = asdict(found)
    del keys["shortfall"]
    keys["statistics"] = {name: pb.Estimate(**interval) for name, interval in keys["statistics"].items()}
    keys["trade_off"] = [pb.TradeOff(reliability=share, objective=value) for share, value in found.trade_off]
    keys["notes"] = [
        *[f"It {found.shortfall}."] * bool(found.shortfall and found.source in ("model", "draws")),
        *found.notes,
    ]
    return pb.Reliability(**keys)
