import datetime
import decimal

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

from railsolve.errors import InputError, collect_notices
from railsolve.formats.table import Column, TableOptions, read_table
from railsolve.formats.table.reader import find_table, has_columns

LEGS = [
    Column("train"),
    Column("from_station", aliases=["from"]),
    Column("departure", "time"),
    Column("km", "number", minimum=0),
    Column("seats", "integer", optional=True, default=-1),
]
CLEAN = "train,from_station,departure,km,seats\n007,Zürich,07:00,12.5,1200\nNA,Genève,25:10,3,\n"
ROWS = [("007", "Zürich", 420, 12.5, 1200), ("NA", "Genève", 1510, 3, -1)]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(path, declared=LEGS, **options):
    with collect_notices() as notices:
        table = read_table(path, declared, TableOptions(**options))
    return [tuple(row.values()) for row in table.rows()], "\n".join(notices)


def saved(folder, content, name="legs.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def values(folder, kind, cells, **options):
    text = "n;x\n" + "".join(f"1;{cell}\n" for cell in cells)
    return [x for (x,) in read(saved(folder, text), [Column("x", kind)], **options)[0]]


FORMS = {
    "clean": CLEAN,
    **{
        e: CLEAN.encode(e)
        for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850")
    },
    "old mac": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "semicolons and decimal commas": GERMAN,
    "thousands": GERMAN.replace("1200", "1.200"),
    "tabs": CLEAN.replace(",", "\t"),
    "declared delimiter": "sep=;\n" + GERMAN,
    "quoted decimal commas": CLEAN.replace("12.5", '"12,5"'),
    "headers as typed": CLEAN.replace("train,from_station,dep", " TRAIN ,From Station,Dep"),
    "alias": CLEAN.replace("from_station", "From"),
    "title rows": 'Legs, spring; "draft"\n\ntrain plan;;;\n' + GERMAN,
    "empty rows": CLEAN.replace("\n", "\r\n\r\n,,,,\r\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "short rows": CLEAN.replace("3,\n", "3"),
    "spaces": CLEAN.replace(",", " ,\xa0"),
    "times without a colon": CLEAN.replace(":", ""),
    "times without a zero": CLEAN.replace("07:00", "7:00").replace("25:10", "1:10+1"),
    "header again": CLEAN.replace("NA,", CLEAN.split("\n")[0] + "\nNA,"),
    "not given": CLEAN.replace("3,\n", "3,n/a\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_or_typed_table_equals_the_clean_one(tmp_path, form):
    assert read(saved(tmp_path, FORMS[form]))[0] == ROWS


@pytest.mark.parametrize(
    "times",
    [
        (datetime.time(7), datetime.timedelta(hours=25, minutes=10)),
        (datetime.timedelta(hours=7), datetime.datetime(1900, 1, 1, 1, 10)),
        (700, 2510),
        (7 / 24, 1510 / 1440),
        ("0700", "25:10"),
    ],
)
def test_a_workbook_with_excels_times(tmp_path, times):
    legs = [["Legs"], [], [None, "Train", "From", "Departure", "KM", "Seats"]]
    legs += [
        [None, "007", "Zürich", times[0], 12.5, 1200],
        [],
        [None, "NA", "Genève", times[1], "3"],
    ]
    path = workbook(tmp_path, Notes=[["train"]], Plan=legs)
    assert read(path.rename(tmp_path / "told-by-content.csv"))[0] == ROWS


def test_a_workbooks_numbers_are_never_ambiguous(tmp_path):
    path = workbook(tmp_path, Plan=[["train", "km"], [101, 1.234]])
    assert read(path, [Column("train"), Column("km", "number")])[0] == [("101", 1.234)]


def test_a_formulas_error_is_not_silently_empty(tmp_path):
    rows, told = read(workbook(tmp_path, Plan=[["km", "seats"], [1, "#DIV/0!"]]), LEGS[3:])
    assert rows == [(1, -1)]
    assert "cell B2 holds a formula's error" in told


def test_sheets_that_all_fit_need_a_choice(tmp_path):
    path = workbook(tmp_path, Old=[["km"], [1]], New=[["km"], ["far"]])
    with pytest.raises(InputError, match=r"Old, New all fit.*instance\.sheet"):
        read(path, LEGS[3:4])
    assert read(path, LEGS[3:4], sheet="old")[0] == [(1,)]
    with pytest.raises(InputError, match=r"book.xlsx\[New\]:2: km: 'far' is not a number"):
        read(path, LEGS[3:4], sheet="New")
    with pytest.raises(InputError, match="did you mean 'New'"):
        read(path, LEGS[3:4], sheet="Neww")


@pytest.mark.parametrize(
    "departure, km",
    [
        (["07:00", "25:10"], pa.array([12.5, 3], pa.float32())),
        ([datetime.timedelta(minutes=m) for m in (420, 1510)], [decimal.Decimal("12.5"), 3]),
        ([datetime.datetime(2024, 3, 4, 7), datetime.datetime(2024, 3, 5, 1, 10)], ["12,5", "3"]),
    ],
)
def test_parquet(tmp_path, departure, km):
    columns = {"train": ["007", "NA"], "from": pa.array(["Zürich", "Genève"]).dictionary_encode()}
    columns |= {"departure": departure, "km": km, "seats": [1200, None], "tags": [[1], []]}
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "legs", row_group_size=1)
    assert read(tmp_path / "legs")[0] == ROWS


def test_a_long_table_keeps_its_values_and_line_numbers(tmp_path):
    header, rows = CLEAN.split("\n", 1)
    text = f"Title\n{header}\n" + (rows + "\n") * 3000
    assert read(saved(tmp_path, text))[0] == ROWS * 3000
    with pytest.raises(InputError, match=r"legs\.csv:9003: km: '-1' is too small"):
        read(saved(tmp_path, text + "9,Bern,8:00,-1,\n"))


@pytest.mark.parametrize(
    "kind, cells, expected",
    [
        ("number", ["1.234", "0.5"], [1.234, 0.5]),
        ("number", ["1.234", "0,5"], [1234, 0.5]),
        ("number", ["1,234.5", "1'000", "−2", "1e3"], [1234.5, 1000, -2, 1000]),
        ("number", ["1 234,5", "1.234.567"], [1234.5, 1234567]),
        ("integer", ["12,0", "+3"], [12, 3]),
        ("time", ["12:05 AM", "12:05 pm", "7h30", "7:05:30", "24:00"], [5, 725, 450, 425.5, 1440]),
        ("time", ["7.05", "13.30"], [425, 810]),
        ("time", ["5", "705"], [5, 425]),
        ("duration", ["2,5", "90s", "1h 30min", "0:02:30", "-0:01"], [2.5, 1.5, 90, 2.5, -1]),
        ("flag", ["Yes", "0", "TRUE", "nein"], [True, False, True, False]),
    ],
)
def test_values(tmp_path, kind, cells, expected):
    assert values(tmp_path, kind, cells) == expected


@pytest.mark.parametrize(
    "cells",
    [
        ["2024-02-01", "20240201", "2024/2/1", "2024-02-01T00:00:00", "45323"],
        ["1.2.2024", "01.02.24", "1 Feb 2024", "February 1, 2024", "01-Feb-24"],
        ["01/02/2024", "31/01/2024"],
        ["02/01/2024", "01/31/2024"],
    ],
)
def test_dates(tmp_path, cells):
    expected = [
        datetime.date(2024, 1, 31) if "31" in c else datetime.date(2024, 2, 1) for c in cells
    ]
    assert values(tmp_path, "date", cells) == expected


def test_what_is_ambiguous_names_the_option_that_settles_it(tmp_path):
    with pytest.raises(InputError, match=r"csv:2: x: '01/02/2024' may have the day.*date_order"):
        values(tmp_path, "date", ["01/02/2024"])
    assert values(tmp_path, "date", ["01/02/2024"], date_order="month_first")[0].month == 1
    assert values(tmp_path, "date", ["01/02/2024"], date_order="day_first")[0].month == 2
    with pytest.raises(InputError, match=r"'1,234' may have a decimal mark.*instance\.decimal"):
        values(tmp_path, "number", ["7", "1,234"])
    assert values(tmp_path, "number", ["1,234"], decimal="comma") == [1.234]
    assert values(tmp_path, "number", ["1,234"], decimal="point") == [1234]
    assert read(saved(tmp_path, CLEAN.replace("12.5", "1.234")))[0][0][3] == 1.234


@pytest.mark.parametrize(
    "kind, cells",
    [
        *(("number", [cell]) for cell in ["inf", "nan", "1e999", "1_000", "12 km", "1,2,3", "5%"]),
        *(("time", [cell]) for cell in ["7", "7:60", "0775", "7.5", "13:00 pm", "-1:00"]),
        ("integer", ["1.5"]),
        ("integer", ["9007199254740993"]),
        ("date", ["2024-02-30"]),
        ("date", ["31/01/2024", "01/31/2024"]),
        ("flag", ["perhaps"]),
    ],
)
def test_values_that_are_refused(tmp_path, kind, cells):
    with pytest.raises(InputError, match=rf"csv:{len(cells) + 1}: x: '.*; write"):
        values(tmp_path, kind, cells)


def test_timestamps_count_from_the_rows_date(tmp_path):
    text = "day,actual\n2024-03-04,2024-03-05 00:10\n2024-03-05,2024-03-05T07:00:00+01:00\n"
    rows, told = read(saved(tmp_path, text), [Column("day", "date"), Column("actual", "time")])
    assert [actual for _, actual in rows] == [1450, 420]
    assert "time zone" in told


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "no table in it"),
        (CLEAN.split("\n")[0], "csv:1: no rows under the header"),
        (CLEAN.replace("km", "length"), r"csv:1: no column 'km' among.*instance\.columns\.km="),
        (CLEAN.replace("seats", "KM"), "csv:1: the column 'km' is there twice"),
        (CLEAN.replace("12.5", "12,5"), "csv:2: more cells than the header"),
        (CLEAN.replace("NA", '"NA'), "csv:3: a quote is never closed"),
        (CLEAN.replace("NA", ""), "csv:3: train: the empty cell needs a value"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"\xd0\xcf\x11\xe0", "not a CSV, xlsx or Parquet table"),
    ],
)
def test_tables_that_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, text))


def test_columns_are_mapped_by_name(tmp_path):
    path = saved(tmp_path, CLEAN.replace("train", "Zug Nr.").replace("seats", "train"))
    assert read(path, columns={"train": "zug nr", "seats": "train"}) == (ROWS, "")
    misspelt = read(saved(tmp_path, CLEAN.replace("seats", "Sitze")), columns={"seat": "Sitze"})
    assert "instance.columns.seat is not used here; did you mean 'seats'" in misspelt[1]


def test_a_table_is_found_by_its_columns(tmp_path):
    saved(tmp_path, "type,cars\na,3\n", "legs.csv")
    saved(tmp_path, b"\0\1", "broken.xlsx")
    saved(tmp_path, CLEAN, "~$lock.csv")
    assert find_table(tmp_path, LEGS) is None
    assert not has_columns(tmp_path / "absent", LEGS)
    assert saved(tmp_path, CLEAN, "b.txt") == find_table(tmp_path, LEGS)
    saved(tmp_path, GERMAN, "c.csv")
    with pytest.raises(InputError, match=r"b\.txt, c\.csv all have"):
        find_table(tmp_path, LEGS)


def test_a_readers_own_checks_name_the_line(tmp_path):
    table = read_table(saved(tmp_path, CLEAN + "\n007,Bern,9:00,1,\n"), LEGS)
    table.require_unique("train", "from_station")
    with pytest.raises(InputError, match=r"csv:5: train: '007' is in .*csv:2 too"):
        table.require_unique("train")
    with pytest.raises(InputError, match="csv:3: km: '3' is short"):
        table.refuse(np.array([False, True, True]), "km", "is short")
