"""The peer optimizers, cheapest first. Each one's module is imported only by the process that runs it."""

from benchmarks.suites.small_budget import peers


def _own(distribution: str, module: str, function: str = "search") -> peers.Peer:
    return peers.Peer(distribution, module, function, several_objectives=False, package=__name__)


PEERS = {
    "random": peers.PEERS["random"],
    "cma-es": _own("cma", "with_cma"),
    "cobyqa": _own("scipy", "with_powell", "search_cobyqa"),
    "cobyla": _own("scipy", "with_powell", "search_cobyla"),
    "nomad": _own("PyNomadBBO", "with_nomad"),
    "egobox": peers.PEERS["egobox-trego"],
    "scbo": _own("botorch", "with_scbo"),
}
