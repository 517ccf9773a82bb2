"""Dakota's `variables` block: ranges, sets, fixed states, the initial point and linear constraints."""

import itertools
import keyword
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from asktell._drafts.dakota import uncertain
from asktell._drafts.dakota.syntax import MOST_VALUES, Block
from asktell._drafts.draft import Draft
from asktell._types.errors import suggestion

# In the order of a parameters file, each with the stem of its default labels. A set has one for each type.
_KINDS = {
    "continuous_design": "cdv",
    "discrete_design_range": "ddriv",
    "discrete_design_set": "dds{}v",
    "normal_uncertain": "nuv",
    "lognormal_uncertain": "lnuv",
    "uniform_uncertain": "uuv",
    "loguniform_uncertain": "luuv",
    "triangular_uncertain": "tuv",
    "exponential_uncertain": "euv",
    "beta_uncertain": "beuv",
    "gamma_uncertain": "gauv",
    "gumbel_uncertain": "guuv",
    "frechet_uncertain": "fuv",
    "weibull_uncertain": "wuv",
    "histogram_bin_uncertain": "hbuv",
    "poisson_uncertain": "puv",
    "binomial_uncertain": "biuv",
    "negative_binomial_uncertain": "nbuv",
    "geometric_uncertain": "geuv",
    "hypergeometric_uncertain": "hguv",
    "histogram_point_uncertain": "hp{}uv",
    "continuous_interval_uncertain": "ciuv",
    "discrete_interval_uncertain": "diuv",
    "discrete_uncertain_set": "dus{}v",
    "continuous_state": "csv",
    "discrete_state_range": "dsriv",
    "discrete_state_set": "dss{}v",
}
_TYPES = ("integer", "string", "real")
_COUNTS = ("range", "poisson", "binomial", "geometric", "discrete_interval")
_MEMBERS = (
    *("descriptors", "lower_bounds", "upper_bounds", "initial_point", "initial_state", "elements"),
    *("elements_per_variable", "scale_types", "scales", "means", "categorical"),
    *uncertain.MEMBERS,
)
VIEWS = {
    "all": {"design", "aleatory", "epistemic", "state"},
    "uncertain": {"aleatory", "epistemic"},
    **{role: {role} for role in ("design", "aleatory", "epistemic", "state")},
}


@dataclass(frozen=True)
class Variable:
    name: str
    kind: str
    type: str
    """One of continuous, integer, string and real; the last is of a set."""
    active: bool
    spec: dict[str, Any]
    initial: Any
    lacks: str = ""

    @property
    def is_scattered(self) -> bool:
        return "scatter" in self.spec


def read_variables(block: Block, default_view: str, sampled: bool) -> list[Variable]:
    """In the order of a parameters file. A sample of nothing but ranges keeps those as its variables."""
    view = next((name for name in VIEWS if block.take(name)), default_view)
    block.skip("active", "mixed", "id_variables")
    parts, kind = [], ""
    for part in block.parts(dict.fromkeys([*_KINDS, *_TYPES], _MEMBERS)):
        if part.head.name in _KINDS:
            kind = part.head.name
        elif "{}" not in _KINDS.get(kind, ""):
            raise part.head.error("must follow a kind of set, such as discrete_design_set")
        if part.head.name in _TYPES or "{}" not in _KINDS[kind]:
            parts.append((kind, part))
    for unknown in block.unread():
        if re.search("_uncertain|_design|(?<!initial)_state", unknown.name):
            raise unknown.error(f"is no kind of variable{suggestion(unknown.name, _KINDS)}")
    parts.sort(key=lambda each: (list(_KINDS).index(each[0]), each[1].head.name[0] == "r", each[1].head.name))
    ranges = sampled and all("uniform" in kind for kind, _ in parts if _role(kind) == "aleatory")
    drawn = "aleatory" not in VIEWS[view] or (default_view == "uncertain" and not ranges)
    variables = [
        each for kind, part in parts for each in _variables(kind, part, _role(kind) in VIEWS[view], drawn)
    ]
    block.check_spelling([*_KINDS, *_MEMBERS])
    return variables


def _role(kind: str) -> str:
    if "uncertain" not in kind:
        return "design" if "design" in kind else "state"
    return "epistemic" if "interval" in kind or kind.endswith("_set") else "aleatory"


def _variables(kind: str, part: Block, active: bool, drawn: bool) -> Iterator[Variable]:
    """With `drawn`, an uncertain one gets a scatter where that can describe it."""
    count, of_set = part.head.count(), part.head.name in _TYPES
    if count > MOST_VALUES:
        raise part.head.error(f"has more than {MOST_VALUES:,} variables")
    type_ = part.head.name if of_set else "integer" if any(word in kind for word in _COUNTS) else "continuous"
    stem = _KINDS[kind].format(type_[0])
    names = part.texts("descriptors", count) or [f"{stem}_{place + 1}" for place in range(count)]
    initials = _typed(part, "initial_state" if "state" in kind else "initial_point", type_, count)
    scatters = uncertain.parameters_of(kind, part, count) if drawn else [None] * count
    if "uncertain" in kind and kind not in ("uniform_uncertain", "loguniform_uncertain"):
        specs: list[dict[str, Any]] = [{} for _ in names]
    else:
        specs = _sets(part, type_, count) if of_set else _ranges(kind, part, type_, count)
    for name, spec, initial, scatter in zip(names, specs, initials or [None] * count, scatters, strict=True):
        variable = Variable(name, kind, type_, active, spec, initial)
        if scatter:
            yield replace(variable, spec=scatter)
        elif active:
            whole = spec.keys() & {"values", "choices"} or spec.keys() >= {"min", "max"}
            yield variable if whole else replace(variable, lacks="range")
        else:
            yield _fixed(variable)


def _typed(part: Block, name: str, type_: str, count: int | None) -> list[Any]:
    if type_ == "string":
        return part.texts(name, count)
    numbers = part.numbers(name, count)
    if type_ == "integer" and not all(number.is_integer() or math.isinf(number) for number in numbers):
        raise part.head.error(f"needs whole numbers in {name}")
    return [int(number) if type_ == "integer" and math.isfinite(number) else number for number in numbers]


def _ranges(kind: str, part: Block, type_: str, count: int) -> list[dict[str, Any]]:
    lows = _typed(part, "lower_bounds", type_, count) or [-math.inf] * count
    highs = _typed(part, "upper_bounds", type_, count) or [math.inf] * count
    more = {"type": "integer"} if type_ == "integer" else {"scale": "log"} if "loguniform" in kind else {}
    return [limits(low, high) | more for low, high in zip(lows, highs, strict=True)]


def limits(low: float, high: float) -> dict[str, Any]:
    return {key: bound for key, bound in (("min", low), ("max", high)) if math.isfinite(bound)}


def _sets(part: Block, type_: str, count: int) -> list[dict[str, Any]]:
    elements = _typed(part, "elements", type_, None)
    sizes = _typed(part, "elements_per_variable", "integer", count) or [len(elements) // (count or 1)] * count
    if sum(sizes) != len(elements) or min(sizes, default=1) < 1:
        raise part.head.error(f"has {len(elements)} elements, which do not divide among {count} variables")
    rest = iter(elements)
    return [{"choices" if type_ == "string" else "values": [next(rest) for _ in range(n)]} for n in sizes]


def _fixed(variable: Variable) -> Variable:
    """Dakota's default is 0 where there are no bounds. What it picks between bounds is left to the user."""
    spec, value = variable.spec, variable.initial
    known = set(spec.get("values") or spec.get("choices") or [spec.get("min"), spec.get("max")])
    if value is None and len(known) == 1 and "uncertain" not in variable.kind:
        value = known.pop() or (0 if variable.type == "integer" else "" if variable.type == "string" else 0.0)
    if value is None or not _is_within(value, spec):
        return replace(variable, spec={}, lacks="fixed value")
    if variable.type in ("string", "real"):
        return replace(variable, spec={"choices" if variable.type == "string" else "values": [value]})
    whole = {"type": "integer"} if variable.type == "integer" else {}
    return replace(variable, spec={"min": value, "max": value} | whole)


def _is_within(value: Any, spec: dict[str, Any]) -> bool:
    if listed := spec.get("values") or spec.get("choices"):
        return value in listed
    return isinstance(value, str) or spec.get("min", value) <= value <= spec.get("max", value)


def add_variables(draft: Draft, variables: Sequence[Variable]) -> None:
    scattered = [variable for variable in variables if variable.is_scattered]
    for variable in variables:
        lack = f": add its {variable.lacks}" if variable.lacks else ""
        table, spec = "parameters" if variable.is_scattered else "variables", variable.spec
        if len(scattered) == len(variables):  # A session needs a variable, if only a constant.
            table, spec = (
                "variables",
                {"min": spec["value"], "max": spec["value"], "scatter": spec["scatter"]},
            )
        draft.add(table, variable.name, spec, variable.kind + lack)
    if moved := [v.name for v in scattered if v.initial not in (None, v.spec["value"])]:
        draft.left_out.append(f"the initial_point of {', '.join(moved)}: a scatter lies about its mean")
    held = [
        v.name
        for v in variables
        if _role(v.kind) == "aleatory" and not (v.is_scattered or v.spec.get("min") != v.spec.get("max"))
    ]
    if held and scattered:
        draft.settle(
            f"give {', '.join(held)} a `scatter`, as Dakota's distribution is none of ours; a yield"
            " would lack it"
        )
    elif held:
        draft.left_out.append(f"the distribution of {', '.join(held)}, which no `scatter` describes")
    for lack, how in (("range", ""), ("fixed value", ", as both min and max")):
        if names := [variable.name for variable in variables if variable.lacks == lack]:
            draft.to_do.append(f"give the {lack} of {', '.join(names)}{how}")


def add_correlations(draft: Draft, block: Block, variables: Sequence[Variable]) -> None:
    """The matrix has a row for each aleatory variable."""
    rows = [variable for variable in variables if _role(variable.kind) == "aleatory"]
    if not any(variable.is_scattered for variable in rows):
        return
    matrix, pairs = block.numbers("uncertain_correlation_matrix", len(rows) ** 2), []
    for (i, first), (j, second) in itertools.combinations(enumerate(rows) if matrix else (), 2):
        coefficient, mirrored = matrix[i * len(rows) + j], matrix[j * len(rows) + i]
        if coefficient != mirrored or (coefficient and not (first.is_scattered and second.is_scattered)):
            draft.settle(
                f"give the correlation of {first.name} with {second.name}, which is not carried over"
            )
        elif coefficient:
            pairs.append([first.name, second.name, coefficient])
    if pairs:
        draft.add("", "correlations", pairs)


def add_linear_constraints(draft: Draft, blocks: Sequence[Block], variables: Sequence[Variable]) -> bool:
    """Old files have them in `method`. Says whether the initial point meets them.

    There is a column for each active variable that is a number: the continuous, integer and then real ones.
    """
    columns = [
        v for kind in ("continuous", "integer", "real") for v in variables if v.active and v.type == kind
    ]
    met = True
    for block, kind in ((block, kind) for block in blocks for kind in ("inequality", "equality")):
        matrix = block.numbers(f"linear_{kind}_constraint_matrix")
        if not matrix:
            continue
        if not columns or len(matrix) % len(columns):
            draft.settle(f"add the linear {kind} constraints: their matrix does not fit the active variables")
            continue
        count = len(matrix) // len(columns)
        if kind == "equality":
            lows = highs = block.numbers("linear_equality_targets", count) or [0.0] * count
        else:
            lows = block.numbers("linear_inequality_lower_bounds", count) or [-math.inf] * count
            highs = block.numbers("linear_inequality_upper_bounds", count) or [0.0] * count
        for row, (low, high) in enumerate(zip(lows, highs, strict=True)):
            terms = list(zip(matrix[row * len(columns) :], columns, strict=False))
            if spec := {"equals": low} if low == high else limits(low, high):
                expression = weighted_sum([(factor, variable.name) for factor, variable in terms])
                draft.add("constraints", f"linear_{kind}_{row + 1}", {"expression": expression} | spec)
            value = math.fsum(factor * (variable.initial or 0) for factor, variable in terms)
            met &= low - 1e-12 * abs(low) <= value <= high + 1e-12 * abs(high)
    return met


def add_start(draft: Draft, variables: Sequence[Variable], meets_constraints: bool) -> None:
    start = {
        variable.name: variable.initial
        for variable in variables
        if variable.active and not variable.is_scattered
    }
    if all(value is None for value in start.values()):
        return
    if None in start.values():
        draft.left_out.append("initial_point, as some variables have none")
    elif not meets_constraints or not all(
        _is_within(v.initial, v.spec) for v in variables if v.name in start
    ):
        draft.left_out.append("initial_point, as it breaks a bound or a linear constraint")
    else:
        listed = {v.name: v.spec.get("values") or v.spec.get("choices") for v in variables if not v.active}
        draft.add("", "start", [start | {name: values[0] for name, values in listed.items() if values}])


def weighted_sum(terms: Sequence[tuple[float, str]]) -> str:
    text = ""
    for factor, name in (term for term in terms if term[0]):
        plain = name.isidentifier() and name.isascii() and not keyword.iskeyword(name)
        times = "" if abs(factor) == 1 else f"{abs(factor)!r} * "
        text += f" {'-' if factor < 0 else '+'} {times}{name if plain else f'`{name}`'}"
    return text.removeprefix(" + ").strip() or "0"
