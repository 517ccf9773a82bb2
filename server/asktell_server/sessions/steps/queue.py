"""Takes designs from the queue of proposals."""

from collections.abc import Callable

from asktell_server.sessions.catalogue import OpenSession
from asktell_server.store.columns import design_key
from asktell_server.values import Design


def next_designs(session: OpenSession, count: int, begin: Callable[[Design], int | None]) -> None:
    """Calls `begin` with up to `count`. It gives the id of the design's trial, or None to leave it queued.

    A proposal that repeats a design is answered by that design's trial, and costs nothing.
    """
    rows, noisy, known = session.rows, session.problem.definition.noisy, dict[bytes, int]()
    while count > 0 and (proposals := rows.queued_proposals(session.id, count)):
        keys = [design_key(proposal.design) for proposal in proposals]
        known |= {} if noisy else rows.trials_with_keys(session.id, keys)
        links = []
        for proposal, key in zip(proposals, keys, strict=True):
            if noisy or key not in known:
                if (trial_id := begin(proposal.design)) is None:
                    count = 0
                    break
                known[key], count = trial_id, count - 1
            links.append((proposal.position, known[key]))
        if session.algorithm_is("generational"):
            rows.link_proposals(session.id, links)
        elif links:
            rows.drop_proposals(session.id, links[-1][0])
