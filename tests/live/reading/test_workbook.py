"""A workbook's cells keep their types, and what a person would see in it is what is read."""

import datetime
import zipfile

import openpyxl
import pandas as pd
import pytest

from simselect import read_data
from simselect_env import SimSelectError


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.xlsx"


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def store_formula_values(path, value):
    """openpyxl stores none. A spreadsheet stores the true ones, and XlsxWriter stores 0."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data.replace(b"<v />", b"<v></v>").replace(b"<v></v>", b"<v>%d</v>" % value))


def test_a_merged_cell_names_each_of_its_rows(path):
    book = book_of(["Study"], ["Plant", "Rep", "Profit"], ["A", 1, 1.5], [None, 2, 2.5], ["B", 1, 3.5], [None, 2, 4.5])
    for cells in ("A1:C1", "A3:A4", "A5:A6"):
        book.active.merge_cells(cells)
    book.save(path)
    assert read_data(path).results == {"A": [1.5, 2.5], "B": [3.5, 4.5]}


@pytest.mark.parametrize("decimal", [None, "comma"])
def test_a_numeric_cell_is_never_parsed_again(path, decimal):
    book_of(["A", "B"], [1.392, "2,5"], [1.456, 2.411]).save(path)
    data = read_data(path, decimal=decimal)
    assert data.results == {"A": [1.392, 1.456], "B": [2.5, 2.411]}
    assert data.warnings == ["text among the numbers was read as a number: row 2"]


def test_a_frames_numbers_keep_their_type_too():
    frame = pd.DataFrame({"A": [1.392, 1.456], "B": ["2,5", 2.411]})
    assert read_data(frame, decimal="comma").results == {"A": [1.392, 1.456], "B": [2.5, 2.411]}


def test_a_formula_is_read_only_if_a_spreadsheet_has_computed_it(path):
    book = book_of(["Plan", "Revenue", "Profit"], ["A", 9.5, "=B2-1"], ["A", 8.5, "=B3-1"])
    book.save(path)
    assert read_data(path, value="Revenue").results == {"A": [9.5, 8.5]}
    with pytest.raises(SimSelectError, match=r"row 2: Profit holds a formula.*save it from there"):
        read_data(path)
    store_formula_values(path, 0)
    with pytest.raises(SimSelectError, match="holds a formula"):
        read_data(path, value="Profit")
    book.save(path)
    store_formula_values(path, 7)
    assert read_data(path, value="Profit").results == {"A": [7, 7]}


def test_a_summary_need_not_be_computed(path):
    book_of(["Run", "A"], [1, 9.5], [2, 8.5], ["Mean", "=AVERAGE(B2:B3)"]).save(path)
    assert read_data(path).results == {"A": [9.5, 8.5]}


def test_hidden_rows_and_columns_are_read_with_a_warning(path):
    book = book_of(["A", "B"], [1.5, 2.5], [3.5, 4.5])
    book.active.row_dimensions[3].hidden = book.active.column_dimensions["B"].hidden = True
    book.save(path)
    data = read_data(path)
    assert data.results == {"A": [1.5, 3.5], "B": [2.5, 4.5]}
    assert data.warnings == ["hidden rows were read like the others: row 3", "hidden columns were read like the others"]


def test_dates_can_name_designs(path):
    book_of(["Start", "Profit"], *([datetime.date(2026, 1 + n % 2, 1), n + 0.5] for n in range(4))).save(path)
    assert read_data(path).results == {"2026-01-01": [0.5, 2.5], "2026-02-01": [1.5, 3.5]}


def test_each_of_several_sheets_can_be_a_design(path):
    book = book_of(["Profit"], [1.5], [2.5])
    for row in (["Profit"], [3.5]):
        (book["North"] if "North" in book else book.create_sheet("North")).append(row)
    book.save(path)
    assert read_data(path, sheet=["Sheet", "North"]).results == {"Sheet": [1.5, 2.5], "North": [3.5]}
