"""What client and server both know of the API beyond its messages: the level at which each field came.

A server below level 3 passes over a field that it does not know, and any client drops one when it reads a
definition and writes it back. So each side checks the other's level against this table.
"""

import functools
from collections.abc import Iterator
from typing import Any

API_LEVEL = 7

ADDED = {
    1: """
        Definition.outputs Definition.stop Variable.size Variable.unit Variable.when VARIABLE_TYPE_BOOLEAN
        Objective.expression Objective.unit Objective.target Objective.sigma Objective.curves Constraint.size
        Constraint.unit AskRequest.precision AskRequest.api_level UpdateSessionRequest.api_level Result.x
        Result.lists Failure.missing_value ImportedTrial.lists Trial.lists Attempt.lists Receipt.outside
        ListSessionsResponse.unreadable GetBestRequest.calibration GetBestResponse.notices
        GetBestResponse.calibration ListAlgorithmsResponse.api_level FINISH_REASON_GOAL_REACHED
        FINISH_REASON_STALLED FINISH_REASON_FEASIBLE_FOUND
        """,
    2: "PredictRequest.session ExplainRequest.session ListTrialsRequest.trial_id",
    3: """
        Trial.suspect Trial.hint Trial.broken Objective.absolute_sigma OutputFindings.quality_near_best
        Definition.parameters Definition.baseline Variable.series Session.enqueued Session.stale
        Session.revision Session.revision_note Trial.revision Trial.stale Trial.label Trial.checked
        Trial.repeat_of Trial.log Layout.parameters UpdateSessionRequest.revision
        UpdateSessionResponse.unread_trial_ids AskRequest.revision AskRequest.reading
        AskRequest.revision_must_match AskRequest.trial_id AskResponse.notices Result.log Result.reread
        Result.stale TellResponse.notices ImportedTrial.revision ImportedTrial.stale ImportedTrial.trial_label
        ImportTrialsResponse.stale ImportTrialsResponse.checks GetBestResponse.baseline
        EnqueueRequest.session CopySessionRequest.session
        """,
    4: """
        Definition.cases Definition.all_cases Objective.cases Constraint.cases Trial.case Trial.cases
        Trial.governing Trial.unrun ListTrialsRequest.designs ExplainResponse.cases Price.cases
        """,
    5: """
        Variable.scatter Parameter.scatter Definition.reliability Definition.correlations Objective.statistic
        Objective.quantile Constraint.reliability Trial.nominal Trial.draws_left Trial.reliability
        EnqueueRequest.scatter ImportedTrial.nominal GetReliabilityRequest.session
        """,
    6: "AskRequest.wait_seconds Trial.standard_errors",
    7: """
        Definition.fidelities Trial.hint_source ImportedTrial.hint_source ImportTrialsResponse.hints
        ExplainResponse.sources
        """,
}
"""Fields and enum values. The rest have level 0, or that of the field that leads to their message."""
LEVELS = {name: level for level, names in ADDED.items() for name in names.split()}

_DISPENSABLE = {"api_level", "missing_value", "calibration", "trial_id", "wait_seconds"}
"""The client does without these where a server passes over them."""
_FOR_WORKERS = {"Variable.size", "Definition.parameters", "Definition.cases"}
_FOR_WORKERS |= {"Variable.scatter", "Parameter.scatter", "Definition.fidelities"}
"""A worker below the level of one of these would misread its trials."""
_WORDS = {
    "Objective.curves": "take `match`",
    "VARIABLE_TYPE_BOOLEAN": "take a boolean",
    "AskRequest.precision": "round designs to the digits that are written",
    "ImportedTrial.hint_source": "take hints",
    "Result.x": "store a design as it was run",
    "PredictRequest.session": "predict or explain",
    "ExplainRequest.session": "predict or explain",
    "EnqueueRequest.session": "run a design of yours",
    "CopySessionRequest.session": "copy a session",
    "GetReliabilityRequest.session": "work out a reliability",
}


def is_list(field: Any) -> bool:
    """In every supported release of protobuf."""
    return bool(field.is_repeated if hasattr(field, "is_repeated") else field.label == field.LABEL_REPEATED)


def is_map(field: Any) -> bool:
    return bool(field.message_type and field.message_type.GetOptions().map_entry)


def needs(message: Any, for_workers: bool = False) -> dict[str, int]:
    """What the other side must be able to do with this message, in words, each with its level above 0."""
    names = [name for name in _used(message) if name in LEVELS and (name in _FOR_WORKERS or not for_workers)]
    found = {_WORDS.get(name) or f"take `{name.partition('.')[2]}`": LEVELS[name] for name in names}
    definition = getattr(message, "definition", message)
    if not for_workers and getattr(definition, "variables", None) and not definition.objectives:
        found["take a session with no objective"] = 1
    return found


def _used(message: Any) -> Iterator[str]:
    for field, value in message.ListFields():
        if field.name not in _DISPENSABLE:
            yield f"{message.DESCRIPTOR.name}.{field.name}"
        if field.enum_type and not is_list(field) and value in field.enum_type.values_by_number:
            yield field.enum_type.values_by_number[value].name
        elif _leads_on(field):
            for part in value if is_list(field) else [value]:
                yield from _used(part)


@functools.cache
def _leads_on(field: Any) -> bool:
    return bool(field.message_type and not is_map(field) and field.message_type.file is field.file)
