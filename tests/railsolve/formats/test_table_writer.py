import csv
import io
import unicodedata
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railsolve.errors import InputError
from railsolve.formats.table import Column, read_table, write_table
from railsolve.formats.table.writer import csv_text

FORMULAS = ["=1+1", "+A1", "-1+2", "@SUM(A1)", "\t=1", " =1", "'=1"]
COLUMNS = [Column("name"), Column("value", "number", blanks=True), Column("open", "flag")]
texts = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0\r\x1a\ufeff\u200b"))
names = (texts | st.sampled_from(FORMULAS)).map(lambda t: unicodedata.normalize("NFC", t).strip())
numbers = st.none() | st.floats(-1e300, 1e300)


def test_formulas_stay_text_in_csv():
    rows = list(csv.reader(io.StringIO(csv_text({"=name": FORMULAS}))))
    assert rows == [["'" + text] for text in ["=name", *FORMULAS]]


def test_formulas_stay_text_in_xlsx(tmp_path):
    write_table(tmp_path / "a.xlsx", {"=name": [*FORMULAS, "#N/A", "007"]})
    cells = [cell for (cell,) in openpyxl.load_workbook(tmp_path / "a.xlsx").active]
    assert [cell.value for cell in cells] == ["=name", *FORMULAS, "#N/A", "007"]
    assert {cell.data_type for cell in cells} == {"s"}


def test_numbers_stay_numbers_and_the_unknown_is_empty():
    rows = [{"a": np.float64(-1.5), "b": "-00:05"}, {"a": np.nan, "c": np.int64(3)}, {"a": 2.0}]
    assert csv_text(rows) == "a,b,c\n-1.5,-00:05,\n,,3\n2,,\n"


def test_a_workbook_holds_no_time_of_writing(tmp_path):
    write_table(tmp_path / "a.xlsx", {"a": [1]})
    with zipfile.ZipFile(tmp_path / "a.xlsx") as book:
        assert {entry.date_time[0] for entry in book.infolist()} == {1980}
        assert book.read("docProps/core.xml").count(b"1980-01-01") == 2


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_an_unwritable_place(tmp_path, name):
    with pytest.raises(InputError, match="choose another place"):
        write_table(tmp_path / "absent" / name, {"a": [1]})


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@given(rows=st.lists(st.tuples(names.filter(bool), numbers, st.booleans()), min_size=1, max_size=5))
def test_round_trip(tmp_path_factory, suffix, rows):
    path = tmp_path_factory.mktemp("table") / f"a.{suffix}"
    name, value, is_open = zip(*rows, strict=True)
    write_table(path, {"name": name, "value": value, "open": is_open})
    table = read_table(path, COLUMNS)
    assert (tuple(table["name"]), tuple(table["open"])) == (name, is_open)
    # A workbook keeps 16 digits.
    exact = np.array(value, dtype=float)
    np.testing.assert_allclose(table["value"], exact, rtol=0 if suffix == "csv" else 1e-15)
