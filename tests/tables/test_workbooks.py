import re
import tracemalloc

import pytest

import asktell
from tests.tables.reading import rewritten, workbook

TITLES = ["span", "cost"]
PLAIN = [TITLES, [4, 30], [5, 20]]


def refused(message):
    return pytest.raises(asktell.InvalidInput, match=re.escape(message))


@pytest.mark.parametrize("saved", [(8, 0), (8, ""), (-1, -1), ("?", "?")])
def test_a_placeholder_for_a_formula_is_refused_with_its_cell(read, saved):
    rows = [TITLES, [4, ("=A2*2", saved[0])], [5, ("=A3*2", saved[1])]]
    with refused(f"cell B{3 if saved[0] == 8 else 2} was not calculated. Open the workbook"):
        read(workbook(rows))


def test_an_uncalculated_variable_or_status_is_refused_and_a_remark_is_not(read):
    with refused("cell A2 was not calculated"):
        read(workbook([TITLES, ["=2+2", 30]]))
    with refused("cell C2 was not calculated"):
        read(workbook([[*TITLES, "failed"], [4, 30, "=B2<0"]]))
    assert read(workbook([[*TITLES, "double"], [4, 30, "=B2*2"]])) == [(4, 30)]


def test_a_calculated_formula_gives_its_value_even_if_that_is_zero(read):
    rows = [TITLES, [4, ("=A2-4", 0)], [5, ("=A3-4", 1)], [6, ("=1/0", "#DIV/0!")]]
    assert read(workbook(rows, calculated=True)) == [(4, 0), (5, 1), "failed"]
    assert read(workbook([TITLES, [4, ("=A2*2", 8)], [5, ("=A3*2", 10)]])) == [(4, 8), (5, 10)]
    with refused("cell B2 was not calculated"):
        read(rewritten(workbook(rows, calculated=True), b"<v>0</v></c></row>", b"</c></row>"))


def test_a_row_of_formulas_over_the_runs_is_no_run(read):
    rows = [*PLAIN, [("=MIN(A2:A3)", 4), ("=MIN(B2:B3)", 20)]]
    assert read(workbook(rows, calculated=True)) == [(4, 30), (5, 20)]


def test_a_merged_cell_holds_for_each_of_its_rows(read):
    rows = [[*TITLES, "status"], [4, 30], [5, 2], [6, 1]]
    merged = workbook(rows, lambda book, sheet: sheet.merge_range("C3:C4", "failed"))
    assert read(merged) == [(4, 30), "failed", "failed"]


def test_a_row_that_was_put_aside_is_refused_and_a_filter_is_only_a_view(read):
    def hide(book, sheet):
        sheet.set_row(2, options={"hidden": True})

    def filtered(book, sheet):
        sheet.autofilter("A1:B3")
        sheet.filter_column("A", "x == 4")
        hide(book, sheet)

    with refused("row 3 is hidden"):
        read(workbook(PLAIN, hide))
    with refused("row 3 is struck through"):
        read(
            workbook(PLAIN, lambda book, sheet: sheet.write("B3", 20, book.add_format({"font_strikeout": 1})))
        )
    assert read(workbook(PLAIN, filtered)) == [(4, 30), (5, 20)]


def test_a_hidden_sheet_is_read_only_by_name(read):
    def hide(book, sheet):
        book.add_worksheet("Shown").activate()
        sheet.hide()

    with refused('only the hidden sheet "Runs"'):
        read(workbook(PLAIN, hide))
    assert read(workbook(PLAIN, hide), sheet="Runs") == [(4, 30), (5, 20)]


def test_a_percentage_is_its_fraction_unless_the_title_says_otherwise(read):
    def percent(book, sheet):
        sheet.write("B2", 0.25, book.add_format({"num_format": "0%"}))

    assert read(workbook([TITLES, [4]], percent)) == [(4, 0.25)]
    with refused("could be 0.25 or 25"):
        read(workbook([["span", "cost (%)"], [4]], percent))


def test_memory_follows_the_filled_cells(read):
    def scatter(book, sheet):
        for number in range(2000):
            sheet.write(number * 500, 16_383 - number, 7)

    content = workbook(PLAIN, scatter)
    read(workbook(PLAIN))  # Its modules are loaded.
    tracemalloc.start()
    try:
        assert read(content) == [(4, 30), (5, 20)]
        assert tracemalloc.get_traced_memory()[1] < 10 * 2**20
    finally:
        tracemalloc.stop()


def test_running_out_of_memory_is_reported_as_that(read, monkeypatch):
    def exhausted(*arguments):
        raise MemoryError

    content = workbook(PLAIN)
    monkeypatch.setattr("asktell._tables.formats.workbooks.iterparse", exhausted)
    with refused("not enough memory"):
        read(content)
