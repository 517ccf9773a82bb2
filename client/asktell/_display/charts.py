"""Small charts as inline SVG. The report's interactive ones would add megabytes to each notebook cell."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

from asktell._display.text import harmless

GOOD, BAD, BEST = "#3b86cc", "#d9604f", "#1fa06a"
MARKED = {"incomplete": "#7fb0dc", "stale": "#a9b1ba", "check": "#8a4fbf", "baseline": "#c98a00"}
WIDTH, HEIGHT = 400, 250
LEFT, RIGHT, TOP, BOTTOM = 76, 14, 26, 40
MOST_DOTS, MOST_BARS, LONGEST_LABEL = 1000, 10, 28
DECADES_FOR_LOG = 3

Points = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Series:
    label: str
    colour: str
    points: Points
    line: bool = False


class _Axis:
    """Logarithmic where positive values span many decades, as the results of a search often do."""

    def __init__(self, values: Sequence[float], start: float, end: float, may_be_log: bool) -> None:
        low, high = min(values), max(values)
        self._log = may_be_log and low > 0 and high > low * 10**DECADES_FOR_LOG
        low, high = self._scaled(low), self._scaled(high)
        margin = max(high / 25 - low / 25, abs(high) * 1e-9) if high > low else abs(high) / 10
        self._low, self._high = low - (margin or 1), high + (margin or 1)
        self._start, self._end = start, end

    def _scaled(self, value: float) -> float:
        return math.log10(value) if self._log else value

    def place(self, value: float) -> float:
        share = (self._scaled(value) - self._low) / (self._high - self._low)
        return round(self._start + share * (self._end - self._start), 1)

    def ticks(self) -> list[float]:
        least = (self._high - self._low) / 5
        unit = 10.0 ** math.floor(math.log10(least))
        step = math.ceil(least) if self._log else next(k * unit for k in (1, 2, 5, 10) if k * unit >= least)
        marks = [k * step for k in range(math.ceil(self._low / step), math.floor(self._high / step) + 1)]
        return [10.0**mark for mark in marks] if self._log else marks


def scatter(series: Sequence[Series], x_title: str, y_title: str, *, log: bool = True) -> str:
    """Empty if there is nothing to draw. With `log`, the vertical axis may be logarithmic."""
    drawn = [(one, points) for one in series if (points := [p for p in one.points if _drawable(p)])]
    if not drawn:
        return ""
    xs, ys = zip(*(point for _, points in drawn for point in points), strict=True)
    floor = HEIGHT - BOTTOM
    x, y = _Axis(xs, LEFT, WIDTH - RIGHT, False), _Axis(ys, floor, TOP, log)
    parts = [_label((LEFT + WIDTH - RIGHT) / 2, HEIGHT - 6, x_title)]
    parts.append(f'<g transform="rotate(-90)">{_label(-(TOP + floor) / 2, 12, y_title)}</g>')
    for tick in x.ticks():
        parts += [_rule(f"M{x.place(tick)} {TOP}V{floor}"), _label(x.place(tick), floor + 15, f"{tick:.10g}")]
    for tick in y.ticks():
        parts.append(_rule(f"M{LEFT} {y.place(tick)}H{WIDTH - RIGHT}"))
        parts.append(_label(LEFT - 5, y.place(tick) + 4, f"{tick:.10g}", "end"))
    for number, (one, points) in enumerate(drawn):
        kept = points if one.line else points[:: math.ceil(len(points) / MOST_DOTS)]
        places = [f"{x.place(a)} {y.place(b)}" for a, b in kept]
        path = "M" + "L".join(places) if one.line else "".join(f"M{place}h0" for place in places)
        parts.append(
            f'<path d="{path}" fill="none" stroke="{one.colour}" stroke-width="{2 if one.line else 6}"'
            ' stroke-linecap="round" opacity=".8"/>'
        )
        parts.append(_label(LEFT + 105 * number, 14, one.label, "start", one.colour))
    return _svg(parts, HEIGHT, f"{y_title} against {x_title}")


def bars(shares: Mapping[str, float], title: str) -> str:
    """Of shares between 0 and 1, the first few."""
    parts, left, longest = [_label(4, 14, title, "start")], 170, WIDTH - 215
    rows = list(shares.items())[:MOST_BARS]
    for number, (name, share) in enumerate(rows):
        top, length = TOP + 20 * number, round(longest * min(max(share, 0), 1), 1)
        parts.append(_label(left - 6, top + 11, name, "end"))
        parts.append(f'<rect x="{left}" y="{top}" width="{length}" height="14" fill="{GOOD}"/>')
        parts.append(_label(left + length + 5, top + 11, f"{share:.0%}", "start"))
    return _svg(parts, TOP + 20 * len(rows) + 6, title) if rows else ""


def _drawable(point: tuple[float, float]) -> bool:
    """Not NaN, and not so large that the axis would overflow."""
    return all(abs(value) < 1e200 for value in point)


def _label(x: float, y: float, words: str, anchor: str = "middle", colour: str = "currentColor") -> str:
    most = LONGEST_LABEL if anchor == "end" else 2 * LONGEST_LABEL
    words = words if len(words) <= most else words[: most - 1] + "…"
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}" fill="{colour}">{escape(harmless(words))}</text>'


def _rule(path: str) -> str:
    return f'<path d="{path}" stroke="currentColor" opacity=".15"/>'


def _svg(parts: Sequence[str], height: int, description: str) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" role="img"'
        f' viewBox="0 0 {WIDTH} {height}" aria-label="{escape(description)}" font-size="11"'
        f' font-family="sans-serif">{"".join(parts)}</svg>'
    )
