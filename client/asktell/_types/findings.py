"""What `Session.predict` and `Session.explain` return. What cannot be said is None, beside its reason."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from asktell._display.text import brief
from asktell._types.errors import NotFound, quoted, suggestion
from asktell._types.estimate import Estimate

MOST_DRAWN = 6


class _NotPredicted(NotFound, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])  # A KeyError would put the sentence in quotes.


@dataclass(frozen=True)
class Prediction(Mapping[str, Estimate]):
    """What a run of one design would give: an Estimate under each output's name."""

    x: dict[str, Any]
    outputs: dict[str, Estimate]
    withheld: dict[str, str]
    """For each output of which nothing is said, why. Looking one up raises NotFound, with that reason."""
    feasibility: float | None
    """The probability that a run succeeds and keeps every constraint."""
    extrapolated: bool
    """Whether the design is away from the results."""
    warnings: tuple[str, ...]

    def __getitem__(self, name: str) -> Estimate:
        if name in self.outputs:
            return self.outputs[name]
        if name in self.withheld:
            raise _NotPredicted(f"{quoted(name)} is withheld. {self.withheld[name]}")
        known = [*self.outputs, *self.withheld]
        raise _NotPredicted(f"there is no declared output {quoted(name)}{suggestion(name, known)}")

    def __iter__(self) -> Iterator[str]:
        return iter(self.outputs)

    def __len__(self) -> int:
        return len(self.outputs)


@dataclass(frozen=True)
class SobolIndices:
    """The shares of an output's variance that are due to one variable."""

    total: Estimate
    """With its interactions."""
    first_order: Estimate
    """By itself."""


@dataclass(frozen=True)
class OutputFindings:
    """How well one output is modelled, and what it depends on. A list's items are pooled."""

    quality: float | None
    """Cross-validated R²."""
    importance: dict[str, float] | None
    """Each variable's total Sobol index, the greatest first; an array's are by item, as "k[0]"."""
    notes: tuple[str, ...]
    """What is withheld and why, in sentences."""
    indices: dict[str, SobolIndices] | None = field(repr=False)
    """The same as `importance`, with first-order indices and intervals."""
    indices_among_good: dict[str, SobolIndices] | None = field(repr=False)
    """For an objective, those among the good designs alone."""
    actual: tuple[float, ...] = field(repr=False)
    predicted: tuple[float, ...] = field(repr=False)
    """For each of `actual`, by a model that had not seen it."""

    def _html(self, name: str) -> str:
        from asktell._display import charts, markup

        pairs = list(zip(self.actual, self.predicted, strict=True))
        diagonal = [(end, end) for end in (min(self.actual), max(self.actual))] if pairs else []
        fit = [charts.Series("cross-validated", charts.GOOD, pairs)]
        fit.append(charts.Series("exact", charts.BEST, diagonal, line=True))
        quality = [] if self.quality is None else [f"R² = {self.quality:.3f}."]
        return markup.paragraph(" ".join([*quality, *self.notes]), name) + markup.side_by_side(
            charts.bars(self.importance or {}, "importance (total Sobol index)"),
            charts.scatter(fit, f"actual {name}", "predicted", log=False),
        )


@dataclass(frozen=True)
class Price:
    """What a limit or a bound costs at the best design: its Lagrange multiplier."""

    name: str
    side: str
    """The limit that binds, "lower" or "upper"; empty if neither does."""
    limit: float | None
    price: float | None
    """What the objective gains for each unit by which the limit is eased."""
    gain: float | None
    """What easing it by 1% would gain."""
    note: str
    cases: tuple[str, ...] = ()
    """Those in which it binds, the costliest first. The price is for easing it in all."""


@dataclass(frozen=True)
class CaseFindings:
    """What part one case has played so far."""

    runs: int
    failed: int
    near: bool
    """Whether, in any design, it came within a tenth of a limit, or was the worst in an objective."""


@dataclass(frozen=True)
class Agreement:
    """A cheap value beside the true one, at the designs that have both. A list's items are pooled."""

    r_squared: float | None
    """The square of their correlation; None with fewer than three designs, or if either is constant."""
    cheap: tuple[float, ...] = field(repr=False)
    truth: tuple[float, ...] = field(repr=False)


@dataclass(frozen=True)
class SourceFindings:
    """What one fidelity has cost, or one source of hints has given."""

    runs: int
    cost: float
    """Of one run, in runs of the last fidelity. 0 for hints."""
    spent: float
    """Of the budget."""
    worth_it: bool | None
    """None while that is open, and for the last fidelity."""
    summary: str
    """The same in words."""
    agreements: dict[str, Agreement]
    """By objective and constraint."""


@dataclass(frozen=True)
class Explanation:
    """What a session's results say."""

    converged: bool
    """Whether the verdict is "settled"."""
    reason: str
    """The verdict in words, with whether more budget is likely to pay."""
    verdict: str
    """One of "settled", "improving", "infeasible" and "unknown"."""
    settled_since: int | None
    """The trial that brought the last gain that matters."""
    trial_id: int | None
    """The best trial, or one of the Pareto front, or else the least violating."""
    results: int
    """How many results this rests on."""
    outputs: dict[str, OutputFindings]
    prices: dict[str, float | None]
    """For each constraint, what the objective gains for each unit by which its limit is eased; 0 if it does
    not bind. Empty unless there is one objective and a feasible design."""
    notes: tuple[str, ...]
    """On the whole and on the prices, in sentences."""
    limits: tuple[Price, ...] = field(repr=False)
    """The same as `prices` in full, the greatest gain first."""
    bounds: tuple[Price, ...] = field(repr=False)
    """The variables at a bound that costs something."""
    cases: dict[str, CaseFindings] = field(default_factory=dict, repr=False)
    sources: dict[str, SourceFindings] = field(default_factory=dict, repr=False)
    """Each fidelity, and then each source of hints."""

    def __repr__(self) -> str:
        prices = f" Prices: {brief(self.prices)}." if self.prices else ""
        return f"<explanation of {self.results} results, {self.verdict}: {self.reason}{prices}>"

    def _repr_html_(self) -> str:
        from asktell._display import markup

        prices = [
            (
                p.name + f" (in {', '.join(p.cases)})" * bool(p.cases),
                p.side,
                *("" if v is None else v for v in (p.limit, p.price, p.gain)),
                p.note,
            )
            for p in (*self.limits, *self.bounds)
        ]
        parts = [markup.paragraph(self.reason), *map(markup.paragraph, self.notes)]
        parts += [markup.paragraph(s.summary, f"{name}:") for name, s in self.sources.items() if s.summary]
        parts.append(markup.table(("limit", "side", "at", "price", "gain if eased by 1%", ""), prices))
        parts += [findings._html(name) for name, findings in list(self.outputs.items())[:MOST_DRAWN]]
        if len(self.outputs) > MOST_DRAWN:
            parts.append(markup.paragraph(f"{len(self.outputs) - MOST_DRAWN} more are in `outputs`."))
        return "".join(parts)
