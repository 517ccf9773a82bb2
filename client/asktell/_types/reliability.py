"""What `Session.reliability` returns."""

from dataclasses import dataclass, field
from typing import Any

from asktell._types.estimate import Estimate


@dataclass(frozen=True)
class LimitReliability:
    """How the parts do against one constraint."""

    probability: float
    """The share of the parts that keep it."""
    low: float
    high: float
    """The ends of its 90% interval."""
    share: float
    """Of the parts that fail, those that break it. A part may break several."""


@dataclass(frozen=True)
class Reliability:
    """How the parts that are built to one design do. A part whose run crashes has failed."""

    probability: float | None
    """The share that keep every constraint in every case: the yield. None if it is withheld."""
    low: float | None
    high: float | None
    """The ends of its 90% interval, which includes the model's own error."""
    summary: str
    """The same in a sentence, or why it is withheld."""
    source: str
    """"model" for a validated model of runs about the design, "draws" for a count of plain random draws, or
    "search" for a rough model of nominal runs. Empty if it is withheld."""
    runs: int
    """The results about the design that it rests on."""
    crashed: int
    limits: dict[str, LimitReliability]
    """By constraint, the greatest share of the failures first. Crashes are under "(crash)"."""
    importance: dict[str, float]
    """Each scattered input's share in causing the failures, the greatest first."""
    holds: bool
    """Whether the runs show that it has every reliability that the definition asks for."""
    statistics: dict[str, Estimate] = field(default_factory=dict)
    """For each objective with a `statistic` or a `quantile`, that."""
    notes: tuple[str, ...] = ()
    x: dict[str, Any] = field(default_factory=dict)
    """The nominal design. In a trial's own, it is left to the trial."""

    def __repr__(self) -> str:
        return f"<reliability: {self.summary}>"

    def _repr_html_(self) -> str:
        from asktell._display import charts, markup

        rows = [
            (name, limit.probability, limit.low, limit.high, limit.share)
            for name, limit in self.limits.items()
        ]
        table = markup.table(("limit", "kept by", "low", "high", "share of the failures"), rows)
        parts = markup.side_by_side(table, charts.bars(self.importance, "share in causing the failures"))
        return "".join([*map(markup.paragraph, (self.summary, *self.notes)), parts * bool(rows)])


def percent(share: float) -> str:
    """With two or three digits of what is less, the share or its rest, so that 99.96% is never 100%."""
    rest = 100 * min(share, 1 - share)
    rest = round(rest, 1) if rest >= 10 else float(f"{rest:.2g}")
    return f"{100 - rest if share > 0.5 else rest:.10g}%"
