"""How one definition differs from another, in sentences."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from asktell_server.errors import quoted
from asktell_server.problem.definition import Definition, Resolved, Stop, to_keys
from asktell_server.problem.problem import resolve

NAMED = ("variables", "objectives", "constraints", "parameters")
"""The lists whose items have names and units."""
BASELINE_IS = "the baseline is"
_COMPARED_APART = ("budget", "algorithm", "options", "start", "baseline")


def differences(stored: Resolved, definition: Definition) -> list[str]:
    """Each key in which the definition differs, the budget aside. An omitted seed matches any."""
    if definition.seed is None:
        definition = replace(definition, seed=stored.definition.seed)
    if definition.algorithm == stored.definition.algorithm:
        # What `auto` chose stands, whatever it would choose for today's budget.
        unchanged = len(definition.objectives) == len(stored.definition.objectives)
        unchanged &= definition.options.keys() <= stored.options.keys()
        definition = replace(definition, algorithm=stored.algorithm if unchanged else definition.algorithm)
    return list(_differences(stored, resolve(definition).resolved))


def stop_differences(old: Stop, new: Stop) -> list[str]:
    return list(_key_differences("stop: ", to_keys(old), to_keys(new)))


def parameter_differences(old: Definition, new: Definition) -> list[str]:
    return list(_item_differences("parameters", to_keys(old)["parameters"], to_keys(new)["parameters"]))


def only_labels_or_stop(stored: Resolved, definition: Definition) -> bool:
    """Whether all that differs leaves the trials and the algorithm as they are."""
    old = stored.definition
    units = {key: {item.name: item.unit for item in getattr(old, key)} for key in NAMED}
    items: dict[str, Any] = {
        key: tuple(replace(item, unit=units[key].get(item.name, "")) for item in getattr(definition, key))
        for key in NAMED
    }
    same_variables = items["variables"] == old.variables
    baseline = old.baseline if same_variables else definition.baseline
    return not differences(stored, replace(definition, stop=old.stop, baseline=baseline, **items))


def _differences(old: Resolved, new: Resolved) -> Iterator[str]:
    was, now = to_keys(old.definition), to_keys(new.definition)
    for key in (*NAMED, "cases", "fidelities"):
        yield from _item_differences(key, was.pop(key), now.pop(key))
    if was["algorithm"] != now["algorithm"] and old.algorithm != new.algorithm:
        yield _changed("algorithm", old.algorithm, now["algorithm"])
    else:
        for name in sorted(was["options"].keys() | now["options"].keys()):
            value = now["options"].get(name, new.options.get(name))
            if old.options.get(name) != value:
                yield _changed(f"option {quoted(name)}", old.options.get(name), value)
    yield from _key_differences("", was, {key: now[key] for key in now if key not in _COMPARED_APART})
    if was["start"] != now["start"]:
        yield "start holds other designs"
    if was["baseline"] != now["baseline"]:
        given = "another design" if was["baseline"] else "new"
        yield f"{BASELINE_IS} {given if now['baseline'] else 'removed'}"


def _item_differences(key: str, old: Sequence[Any], new: Sequence[Any]) -> Iterator[str]:
    kind = "fidelity" if key == "fidelities" else key.removesuffix("s")
    was, now = ({item["name"]: item for item in items} for items in (old, new))
    yield from (f"{kind} {quoted(name)} is removed" for name in was if name not in now)
    for name, keys in now.items():
        if name in was:
            yield from _key_differences(f"{kind} {quoted(name)}: ", was[name], keys)
        else:
            yield f"{kind} {quoted(name)} is new"
    if was.keys() == now.keys() and list(was) != list(now):
        yield f"the {key} are in another order"


def _key_differences(subject: str, was: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    for key, value in now.items():
        if isinstance(value, dict) or isinstance(was[key], dict):
            old, new = was[key] or {}, value or {}
            unset = dict.fromkeys([*old, *new])
            yield from _key_differences(f"{subject}{key}: ", unset | old, unset | new)
        elif key == "correlations" and value != was[key]:
            yield "the correlations have changed"
        elif key == "curves" and value != was[key]:
            yield f"{subject}what it matches has changed"
        elif value != was[key]:
            yield _changed(subject + key, was[key], value)


def _changed(what: str, old: object, new: object) -> str:
    was, now = ("not set" if value in (None, (), [], "") else quoted(value) for value in (old, new))
    return f"{what} was {was} and is now {now}"
