"""Which of a header's columns is which of the session's names."""

import collections
import difflib
import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from asktell._tables.cells.cells import Row, is_blank, unescaped
from asktell._tables.cells.lists import Item, in_order, item_in
from asktell._tables.cells.titles import LONGEST, folded, spellings, unit_splits, unmarked, words
from asktell._types.errors import InvalidInput, quoted, suggestion
from asktell._types.names import Names

OWN_COLUMNS = ("id", "state", "feasible", "reason")
MARKS = ("label", "stale", "revision")
"""An export has the first, all or none. They are told from values of these names by following "feasible", or
by a column "stale", which no rearranging of the table is to rob of its meaning."""
HINT = "hint"
"""An export of cheaper runs or hints has their source in this column. It always has the prefix."""
NOMINAL = "nominal"
"""An export of scattered runs has their nominal inputs in this column, in JSON. It always has the prefix."""
OWN_PREFIX, VALUE_PREFIX = "asktell:", "value:"
"""An export writes these before a name that two columns would otherwise share."""
FINISHED_PREFIX = "finished:"
"""A column is renamed to this and a list of words to make it the status, with these for a finished run."""

_INDEX = re.compile(r"|#|index|idx|row|no\.?|nr\.?|run|trial|%?evalid|interface|unnamed:\d+")
_OPTUNA_PREFIX = re.compile(r"(?:params|user_attrs|values?)_(?=.)")
_OPTUNA_OWN = ("number", "state", "duration", "datetime_start", "datetime_complete")


@dataclass(frozen=True)
class Columns:
    """Places in a row, by name."""

    variables: dict[str, int]
    values: dict[str, int]
    declared: set[int]
    """Those of the variables, the values and what is derived from them."""
    own: dict[str, int]
    """Those that an export adds, such as the state."""
    others: dict[str, int]
    variable_items: dict[str, list[int]]
    """Those of an array that has a column for each item. In `variables`, it would be whole in one cell."""
    value_items: dict[str, list[int]]

    @functools.cached_property
    def design(self) -> dict[int, str]:
        """The variable at each place."""
        return dict(_pairs(self.variables, self.variable_items))

    @functools.cached_property
    def results(self) -> dict[int, str]:
        return dict(_pairs(self.values, self.value_items))

    @functools.cached_property
    def exported(self) -> bool:
        return self.own.keys() >= {"id", "state", "feasible"}


class Header:
    """A row that may be the header."""

    def __init__(
        self, row: Row, names: Names, renamed: Mapping[str, str], legend: Sequence[tuple[str, str]] = ()
    ) -> None:
        self.row, self.names, self.renamed, self.legend = row, names, renamed, legend
        self.given = {i: unescaped(str(cell)) for i, cell in row.cells.items() if not is_blank(cell)}
        """The titles as the table has them."""
        self.told = self._told()
        """What the user says that columns are."""
        self._exact = {*names.variables, *names.values, *names.derived}
        self.titles = {i: self._without_own_unit(title) for i, title in self.given.items()}
        self.titles |= {i: name for i, name in self.told.items() if _is_name(name)}
        self._sizes = names.sizes
        self._sure: dict[str, list[int]] = {}
        self._loose: dict[str, list[int]] = {}
        self._is_optuna = {"number", "state"} <= {*self.given.values()} and any(
            title.startswith("params_") for title in self.given.values()
        )
        self._numbered = self._numbered_titles()
        """By the folded name of the list, the columns that may be its items."""
        self._items = {p: item for group in self._numbered.values() for p, item in group.items()}
        for place in self.titles:
            self._enter(place)
        self.missing = self._lacking(names.needed)
        if names.may_lack:
            groups = [name for name, spec in names.variables.items() if "parameter" not in spec], names.values
            self.missing = [name for g in groups if len(self._lacking(g)) == len(g) for name in g]

    def _lacking(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if not (self._find(name) or self._items_of(name))]

    @property
    def has_items(self) -> bool:
        return any(map(self._items_of, self._sizes))

    def _without_own_unit(self, title: str) -> str:
        """As an export adds it, whatever its characters."""
        for name, unit in self.names.units.items() if title not in self._exact else ():
            bare = title.removesuffix(f" [{unit}]")
            stem = bare.removeprefix(VALUE_PREFIX) if name in self.names.variables else bare
            if bare != title and name in (stem, stem.rpartition("[")[0]):
                return bare
        return title

    def _forms(self, place: int) -> list[str]:
        title = self.titles[place]
        forms = [unmarked(title) if place == 0 else title]
        if place not in self.told:
            forms += [meaning for key, meaning in self.legend if key == forms[0].strip()]
            if prefix := _OPTUNA_PREFIX.match(title):
                forms.append(title[prefix.end() :])
        return forms

    def _numbered_titles(self) -> dict[str, dict[int, Item]]:
        groups: dict[str, dict[int, Item]] = collections.defaultdict(dict)
        known = {folded(prefix + name) for name in self._exact for prefix in ("", VALUE_PREFIX)}
        lists = set(map(folded, self._sizes))
        for place, title in self.titles.items():
            if title in self._exact or not _is_name(self.told.get(place, "any")):
                continue
            forms = self._forms(place)
            for item in filter(None, map(item_in, forms)) if self._exact.isdisjoint(forms) else ():
                keys = spellings(item.of) & (known if item.is_sure else lists)
                # Beside a list `f`, "F1 (N)" may be for the name `f1`.
                for key in keys if item.is_sure or known.isdisjoint(spellings(title) - keys) else ():
                    groups[key][place] = item
        for key, group in groups.items():
            sure = [place for place, item in group.items() if item.is_sure]
            title = self.titles[sure[0]] if len(sure) == 1 else ""
            if title.endswith(" [1]" if key in lists else "[1]"):
                del group[sure[0]]  # Alone, it is the unit of a pure number.
        return groups

    def _items_of(self, name: str, prefix: str = "") -> dict[int, Item]:
        """The columns of a list's items. Of `t[0]` and `T[0]`, each is its own name's."""
        if name not in self._sizes and name not in self.names.derived:
            return {}
        group = self._numbered.get(folded(prefix + name), {})
        group = {p: item for p, item in group.items() if item.of == name or item.of not in self._exact}
        sure = {place: item for place, item in group.items() if item.is_sure}
        return sure if sure.keys() - self.told.keys() or self._find(name) else group

    def _in_order(self, name: str, items: dict[int, Item], size: int | None, may_exceed: bool) -> list[int]:
        """Their places. Numbers that start at 1 are shifted only on the user's word."""
        told = [(item.index, item_in(self.given.get(p, ""))) for p, item in items.items() if p in self.told]
        shift = len(told) == 1 and told[0][0] == 0 and told[0][1] is not None and told[0][1].index == 1
        indices = {place: item.index - (shift and place not in self.told) for place, item in items.items()}
        found = in_order(name, indices, self.title, size, may_exceed)
        return [
            self._only(f"{name}[{index}]", [place for place in places if place in self.told] or places)
            for index, places in enumerate(found)
        ]

    def given_twice(self, name: str, whole: int) -> str:
        return (
            f"{quoted(name)} is given both whole and item by item; if that column is something else, say so"
            f" with `--column {quoted(self.title(whole) + '=')}` (in Python, `columns=`)"
        )

    def _told(self) -> dict[int, str]:
        by_folded = {folded(title): name for title, name in self.renamed.items()}
        told = {
            int(m[1]) - 1: name for t, name in self.renamed.items() if (m := re.fullmatch(r"column (\d+)", t))
        }
        titles = {title.strip() for title in self.given.values()}
        for place, title in self.given.items() if self.renamed else ():
            if title.strip() in self.renamed:
                told[place] = self.renamed[title.strip()]
            elif (key := folded(unmarked(title))) in by_folded and not any(
                folded(other) == key for other in self.renamed.keys() & titles
            ):
                told.setdefault(place, by_folded[key])
        return told

    def _enter(self, place: int) -> None:
        title, told = self.titles[place], self.told.get(place)
        if told is not None and not _is_name(told):
            return
        if told is None and self._is_optuna and title in _OPTUNA_OWN:
            return
        self._sure.setdefault(title, []).append(place)
        if title in self._exact or place in self._items:
            return
        forms = self._forms(place)
        if self._exact.isdisjoint(forms) and title.endswith(("]", ")")):
            forms += [
                bare for form in forms for bare, _ in unit_splits(form[:LONGEST]) if bare in self._exact
            ]
        if exact := [form for form in forms if form in self._exact]:
            forms = exact
        for spelling in {spelling for form in forms for spelling in spellings(form)}:
            self._loose.setdefault(spelling, []).append(place)
        for form in exact:
            self._loose.setdefault(f" {form}", []).append(place)

    def _find(self, name: str) -> list[int]:
        """From the surest match to the loosest."""
        if sure := self._sure.get(name):
            return [place for place in sure if place in self.told] or sure
        loose = self._loose.get(folded(name), [])
        # Of `params_t` and `params_T`, each is its own name's.
        taken = (
            {p for other in self._exact - {name} for p in self._loose.get(f" {other}", ())} if loose else ()
        )
        return [place for place in loose if place not in taken]

    def title(self, place: int) -> str:
        return self.given.get(place, "").strip() or f"column {place + 1}"

    def unit(self, place: int, name: str) -> str | None:
        """The one in a column's title, or in the legend's entry for that."""
        title = unmarked(self.given.get(place, ""))[:LONGEST]
        if title.endswith(f" [{self.names.units.get(name)}]"):
            return self.names.units.get(name)
        for form in (title, dict(self.legend).get(title, "")):
            splits = [s for s in unit_splits(form) if not (place in self._items and s[1].isdigit())]
            if folded(form) != folded(name) and splits:
                return next((unit for bare, unit in splits if folded(bare) == folded(name)), splits[0][1])
        return None

    def columns(self) -> Columns:
        self._check_renamed()
        names = self.names
        variables = {name: self._only(name, found) for name in names.variables if (found := self._find(name))}
        variable_items = {
            name: self._in_order(name, items, spec["size"], may_exceed=False)
            for name, spec in names.variables.items()
            if "size" in spec and (items := self._items_of(name))
        }
        for name in sorted(variables.keys() & variable_items.keys()):
            raise InvalidInput(self.given_twice(name, variables[name]))
        # An export has columns for the items of a run that failed by giving too many.
        exported = all(name in self._sure or OWN_PREFIX + name in self._sure for name in OWN_COLUMNS)
        values, value_items = {}, {}
        for name in names.values:
            items = (
                self._items_of(name, VALUE_PREFIX * (name in names.variables)) if name in names.lists else {}
            )
            if items:
                value_items[name] = self._in_order(name, items, names.lists[name], exported)
            found = self._sure.get(VALUE_PREFIX + name) or (
                [] if items and name in variables else self._find(name)
            )
            if found:
                values[name] = self._only(name, found)
            elif not (items or names.may_lack):
                raise InvalidInput(f"there is no column for the value {quoted(VALUE_PREFIX + name)}")
        claims: dict[int, str] = {}
        for place, other in sorted([*_pairs(variables, variable_items), *_pairs(values, value_items)]):
            if (name := claims.setdefault(place, other)) != other:
                raise InvalidInput(
                    f"the column {quoted(self.title(place))} could be {quoted(name)} or {quoted(other)}; say"
                    " which with `--column TITLE=NAME` (in Python, `columns=`)"
                )
        declared = {
            *claims,
            *(p for name in names.derived for p in (*self._find(name), *self._items_of(name))),
        }
        own, others = dict[str, int](), dict[str, int]()
        spare = (title for place, title in self.titles.items() if place not in declared)
        has_stale = any(folded(title.removeprefix(OWN_PREFIX)) == "stale" for title in spare)
        for place, title in self.titles.items():
            bare = title.removeprefix(OWN_PREFIX)
            if place in declared:
                continue
            marks_follow = "feasible" in own and "reason" not in own and max(own.values()) == place - 1
            is_mark = folded(bare) in MARKS and (marks_follow or has_stale)
            # However these are retyped, their rows must not pass for true runs of their designs.
            is_mark |= folded(title) in (OWN_PREFIX + NOMINAL, OWN_PREFIX + HINT)
            key = folded(title).removeprefix(OWN_PREFIX) if is_mark else bare
            is_free = bare != title or OWN_PREFIX + title not in self._sure
            if key not in own and is_free and (is_mark or bare in OWN_COLUMNS):
                own[key] = place
            elif "state" in own or not _INDEX.fullmatch(folded(title)):
                name = title.strip().removeprefix(VALUE_PREFIX) or f"column {place + 1}"
                others[f"{name} ({place + 1})" if name in others or name in values else name] = place
        return Columns(variables, values, declared, own, others, variable_items, value_items)

    def _check_renamed(self) -> None:
        """One list of renamings may serve many files, but a slip must not leave another column in use."""
        titles = [t for place, t in self.given.items() if place not in self.told and t not in self._exact]
        for title in self.renamed.keys() - {t.strip() for t in self.given.values()}:
            if self.renamed[title] not in self.told.values() and _close(title, titles):
                raise InvalidInput(f"there is no column {quoted(title)} to rename{suggestion(title, titles)}")

    def resembling(self, name: str) -> list[int]:
        """The columns that were not matched to the name, and yet may be meant for it."""
        meanings = dict(self.legend)
        return [
            place
            for place, given in self.given.items()
            if place not in self.told
            and (title := meanings.get(given.strip(), given))
            and (set(words(name)) <= set(words(title)) or _close(name, [title]))
        ]

    def lack(self) -> str:
        """What is missing, what there is, and what to do."""
        name, titles = self.missing[0], [title.strip() for title in self.given.values()]
        free = [title.strip() for title in self.titles.values() if title not in self._exact]
        near = suggestion(name, free)
        text = f"no column for {', '.join(map(quoted, self.missing[:8]))}"
        text += f"{near} Its" if "did you mean" in near else ". Its"
        text += f" titles are {', '.join(map(quoted, titles[:20])) or 'none'}{', ...' * (len(titles) > 20)}."
        if objectives := [title for title in free if re.fullmatch(r"value|values_\d+", title)]:
            text += f" Optuna does not record what {quoted(objectives[0])} is, nor whether it was negated."
        return f"{text} A column is renamed with `--column TITLE=NAME` (in Python, `columns=`)"

    def _only(self, name: str, places: list[int]) -> int:
        if len(places) > 1:
            raise InvalidInput(
                f"columns {places[0] + 1} and {places[1] + 1} could both be {quoted(name)}; choose one,"
                f" as with `--column {quoted(f'column {places[0] + 1}={name}')}` (in Python, `columns=`)"
            )
        return places[0]


def _pairs(whole: Mapping[str, int], items: Mapping[str, list[int]]) -> list[tuple[int, str]]:
    return [(p, name) for name, p in whole.items()] + [(p, name) for name in items for p in items[name]]


def _is_name(told: str) -> bool:
    return bool(told) and not told.startswith(FINISHED_PREFIX)


def _close(title: str, titles: Sequence[str]) -> bool:
    return bool(difflib.get_close_matches(folded(title), [folded(t) for t in titles], cutoff=0.75))
