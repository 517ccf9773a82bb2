"""What each fidelity has cost, and what each source has been worth."""

import contextlib
import dataclasses

from asktell_server.algorithms.machine import Machine, UnreadableState
from asktell_server.algorithms.registry import ALGORITHMS
from asktell_server.analysis import sources
from asktell_server.analysis.sources import SourceFindings
from asktell_server.errors import quoted
from asktell_server.problem.problem import Problem
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.cache import dataset_of
from asktell_server.sessions.results.sources import origins_of


def source_findings(session: OpenSession) -> tuple[SourceFindings, ...]:
    problem, takes_hints = session.problem, session.algorithm_is("takes_hints")
    # Another algorithm's use of stale results is told with the revision.
    origins = [each for each in origins_of(session) if takes_hints or each.selection.overrides]
    if not origins:
        return ()
    dataset, costs, verdicts = dataset_of(session), session.costs(), _verdicts(session)
    truth, found = dataset.runs(with_values=False).results, []
    unused = (
        "" if takes_hints else f'only "surrogate" follows it, and not {quoted(problem.resolved.algorithm)}'
    )
    for origin in origins:
        own = dataset_of(session, origin.selection)
        pairs = sources.agreements(problem.goals, truth, own.runs(with_values=False).results)
        cost, spent = costs.get(origin.name, (0.0, 0.0))
        each = SourceFindings(origin.name, len(own), cost, spent, "", verdicts.get(origin.name), pairs)
        found.append(dataclasses.replace(each, summary=sources.summary(each, unused)))
    if fidelities := problem.fidelities:
        last = SourceFindings(fidelities.truth, len(dataset), *costs[fidelities.truth])
        found.insert(len(fidelities.overrides), last)
    return tuple(found)


def unused_notices(problem: Problem) -> list[str]:
    algorithm = ALGORITHMS.get(problem.resolved.algorithm)
    if not problem.fidelities or not algorithm or algorithm.takes_hints:
        return []
    return [
        f"algorithm {quoted(algorithm.name)} runs only the last fidelity, {quoted(problem.fidelities.truth)};"
        ' "surrogate" uses the cheaper ones too'
    ]


def _verdicts(session: OpenSession) -> dict[str, bool]:
    problem = session.problem
    if session.algorithm_is("takes_hints") and (state := session.rows.state(session.id)):
        machine = Machine(
            ALGORITHMS[problem.resolved.algorithm], problem.goals.task, problem.resolved.options, 0
        )
        with contextlib.suppress(UnreadableState):  # Ask reports that.
            machine.restore(state)
            return machine.verdicts
    return {}
