"""The pieces of what a notebook shows. They have no script, so they survive in a saved notebook."""

from collections.abc import Iterable, Sequence
from html import escape

from asktell._display.text import harmless, shown

MOST_ROWS = 20


def text(value: object) -> str:
    """A notebook would typeset what stands between two dollar signs in one run of text."""
    return escape(harmless(shown(value))).replace("$", "<span>$</span>")


def paragraph(words: str, title: str = "") -> str:
    return f"<p>{f'<b>{text(title)}</b> ' if title else ''}{text(words)}</p>"


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Empty if there are no rows."""

    def row(tag: str, cells: Iterable[object]) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align:left">{text(c)}</{tag}>' for c in cells) + "</tr>"

    rest = [[f"and {len(rows) - MOST_ROWS} more"]] if len(rows) > MOST_ROWS else []
    body = "".join(row("td", cells) for cells in [*rows[:MOST_ROWS], *rest])
    return f"<table><thead>{row('th', header)}</thead><tbody>{body}</tbody></table>" if rows else ""


def side_by_side(*parts: str) -> str:
    cells = "".join(f"<div>{part}</div>" for part in parts if part)
    return f'<div style="display:flex;flex-wrap:wrap;gap:0 2em;align-items:flex-start">{cells}</div>'
