"""The commands that say what models of the results find."""

import math
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from asktell._display.text import harmless, in_full, shown
from asktell._interface.session import Session
from asktell._rpc import findings
from asktell._types.errors import InvalidInput, quoted
from asktell._types.estimate import Estimate
from asktell._types.findings import Explanation, OutputFindings, Prediction, Price, SobolIndices
from asktell._types.names import Names, by_item, has_scatter
from asktell._types.records import nominal_x
from asktell.cli import case_views, views
from asktell.cli.options import Db, Json, Name, Server, open_client, origin_trial, variable_value
from asktell.cli.output import print_json, print_table
from asktell.cli.parameters import Argument, Option
from asktell.cli.reliability_views import print_reliability
from asktell.cli.source_views import print_sources

MOST_VARIABLES, MOST_ITEMS = 10, 20


def predict(
    name: Name,
    pairs: Annotated[
        list[str] | None,
        Argument(metavar="[NAME=VALUE]...", help="The design; a list as NAME=[1,2,3] or NAME[0]=1."),
    ] = None,
    base: Annotated[
        str | None,
        Option("--from", metavar="best|ID", help="The trial that gives the variables that are left out."),
    ] = None,
    server: Server = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Say what a run of a design would give, with 90% intervals."""
    with open_client(server, db) as client:
        session = client.session(name)
        definition = session.status().definition
        names = Names.of(definition)
        given = _design("predict", session, names, pairs or [], base)
        prediction = _predicted(session, given, names, hint=base is None)
    print_json(prediction) if as_json else _print_prediction(definition, prediction)


def reliability(
    name: Name,
    pairs: Annotated[
        list[str] | None, Argument(metavar="[NAME=VALUE]...", help="The nominal design. Default: the best.")
    ] = None,
    base: Annotated[
        str | None,
        Option("--from", metavar="best|ID", help="The trial that gives the variables that are left out."),
    ] = None,
    server: Server = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Say what share of a design's parts keep their limits, from the runs so far.

    To make runs about a design, use `try --scatter`.
    """
    with open_client(server, db) as client:
        session = client.session(name)
        given = _design("reliability", session, Names.of(session.status().definition), pairs or [], base)
        found = findings.reliability(session._transport, name, given)
    design = ", ".join(f"{item} = {in_full(value)}" for item, value in by_item(found.x))
    print_json(found) if as_json else print_reliability(found, f"{design}\n\nunder the scatter")


def _design(
    command: str, session: Session, names: Names, pairs: list[str], base: str | None
) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for key, value in (variable_value(command, pair, names.inputs) for pair in pairs):
        if key in given:
            raise InvalidInput(f"{quoted(key)} is given twice")
        given[key] = value
    x = {} if base is None else nominal_x(origin_trial(session, base, session.best))
    return dict(by_item({k: x[k] for k in x if k not in given and k not in names.parameters})) | given


def _predicted(session: Session, x: Mapping[str, Any], names: Names, hint: bool) -> Prediction:
    try:
        return session.predict(x)
    except InvalidInput as error:
        needed = {name for name in names.needed if name in names.variables}
        if hint and needed - {key.partition("[")[0] for key in x} - x.keys():
            raise InvalidInput(f"{error}\nGive every variable, or take the rest `--from best`.") from None
        raise


def _print_prediction(definition: Mapping[str, Any], prediction: Prediction) -> None:
    units = Names.of(definition).units
    rows = [
        (title, f"{mean} {units.get(name, '')}", interval, views.aims(definition, name))
        for name, estimate in prediction.items()
        for title, mean, interval in _estimate_rows(name, estimate)
    ]
    if rows:
        print_table([("output", "predicted", "90% interval", "aim"), *rows])
    _print_reasons({name: [why] for name, why in prediction.withheld.items()})
    if (chance := prediction.feasibility) is not None:
        percent = "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"
        print(f"\nprobability of feasibility: {percent}")


def _estimate_rows(name: str, estimate: Estimate) -> list[tuple[str, str, str]]:
    if not isinstance(estimate.mean, list):
        mean, low, high = _rounded(estimate)
        return [(name, mean, f"{low} to {high}")]
    if len(estimate.mean) > MOST_ITEMS:
        return [(name, shown(estimate.mean), "each item's is in --json")]
    items = map(Estimate, estimate.mean, estimate.low, estimate.high)
    return [row for place, item in enumerate(items) for row in _estimate_rows(f"{name}[{place}]", item)]


def _rounded(estimate: Estimate) -> list[str]:
    """To the digits that show the interval's width with two."""
    size, width = max(abs(estimate.low), abs(estimate.high)), estimate.high - estimate.low
    digits = 2 + math.ceil(math.log10(size / width)) if 0 < width < math.inf else 7
    return [shown(float(f"{value:.{min(max(digits, 3), 7)}g}")) for value in vars(estimate).values()]


def explain(name: Name, server: Server = None, db: Db = None, as_json: Json = False) -> None:
    """Say whether the search is done, what holds it back, and which variables matter."""
    with open_client(server, db) as client:
        session = client.session(name)
        explanation, baseline = session.explain(), views.baseline_of(session, status := session.status())
        scattered = explanation.trial_id and has_scatter(status.definition) and not as_json
        parts = findings.reliability(session._transport, name, None) if scattered else None
    if as_json:
        print_json(explanation)
        return
    _print_sentences([*([baseline.summary] if baseline else []), explanation.reason], indent="")
    if parts and parts.probability is not None:
        print_reliability(parts, f"\ntrial {explanation.trial_id} under the scatter")
    print_sources(explanation.sources)
    _print_prices(explanation)
    case_views.print_never_near(explanation.cases)
    for output, found in explanation.outputs.items():
        if found.quality is not None:
            _print_findings(output, found)
    _print_reasons({n: f.notes for n, f in explanation.outputs.items() if f.quality is None})
    if explanation.notes:
        print()
        _print_sentences(explanation.notes, indent="")


def _print_prices(explanation: Explanation) -> None:
    def row(price: Price, kind: str) -> tuple[str, ...]:
        limit = (
            "" if price.limit is None else f"{'min' if price.side == 'lower' else 'max'} {shown(price.limit)}"
        )
        figures = ("unknown" if value is None else f"{value:.3g}" for value in (price.gain, price.price))
        return price.name, f"{limit} {kind}", *figures, ", ".join(price.cases)

    priced = [(p, "") for p in explanation.limits if p.price != 0 and (p.side or p.note)] + [
        (p, "(bound)") for p in explanation.bounds
    ]
    priced.sort(key=lambda pair: math.inf if pair[0].gain is None else -pair[0].gain)
    title = f"what the objective gains if a limit is eased, at trial {explanation.trial_id}"
    rows = [row(*pair) for pair in priced]
    views.print_section(
        title,
        ("name", "limit", "by 1%", "for each unit", "binds in" * bool(explanation.cases)),
        rows,
        len(rows),
    )
    _print_sentences(f"{price.name}: {price.note}" for price, _ in priced if price.note)
    if slack := [price.name for price in explanation.limits if price.price == 0]:
        print()
        _print_sentences([f"not binding: {', '.join(slack)}"], indent="")


def _print_findings(name: str, findings: OutputFindings) -> None:
    def share(indices: Mapping[str, SobolIndices] | None, variable: str) -> str:
        if not indices or variable not in indices:
            return ""
        total = indices[variable].total
        return f"{total.mean:.2f} ({total.low:.2f} to {total.high:.2f})"

    assert findings.quality is not None
    # No model is to pass for perfect.
    print(harmless(f"\n{name}: cross-validated R² {min(findings.quality, 0.99):.2f}"))
    whole, good = findings.indices or {}, findings.indices_among_good or {}
    variables = list(dict.fromkeys([*list(whole)[:MOST_VARIABLES], *list(good)[: MOST_VARIABLES // 2]]))
    rows = [
        (v, share(whole, v), f"{whole[v].first_order.mean:.2f}" if v in whole else "", share(good, v))
        for v in variables
    ]
    if rows:
        header = (
            "total Sobol index" * bool(whole),
            "first-order" * bool(whole),
            "among good designs" * bool(good),
        )
        print_table([("variable", *header), *rows], indent="  ")
    if rest := len(whole | good) - len(rows):
        print(f"  and {rest} more, in --json")
    _print_sentences(findings.notes)


def _print_reasons(reasons: Mapping[str, Iterable[str]]) -> None:
    """Names with the same reasons go together."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for name, sentences in reasons.items():
        groups.setdefault(tuple(sentences), []).append(name)
    for sentences, names in groups.items():
        print(harmless(f"\n{', '.join(names)}:"))
        _print_sentences(sentences)


def _print_sentences(sentences: Iterable[str], indent: str = "  ") -> None:
    width = max(40, shutil.get_terminal_size().columns) if sys.stdout.isatty() else sys.maxsize
    for sentence in sentences:
        print(textwrap.fill(harmless(sentence), width, initial_indent=indent, subsequent_indent=indent))
