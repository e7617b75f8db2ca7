import csv
import json
from datetime import UTC, date, datetime, time, timedelta

import openpyxl
import pyarrow.parquet as pq
import pytest
from python_calamine import CalamineWorkbook
from stored_sites import unpack

from plantwatch.app import result_files

TOKYO = "SET TimeZone = 'Asia/Tokyo';"
TEXTS = ["=1+1", "{=A1}", "007", "1-2", "http://a.example", " °C ", "<r>&</r>", "a\nb", "_x0041_"]
TEXT_QUERY = f'SELECT unnest({TEXTS}) AS "=name"'.replace("\\n", "\n")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return unpack(tmp_path_factory.mktemp("site"))


@pytest.fixture
def written(site, command, tmp_path):
    def write(sql, name):
        assert command("query", site, sql, "--out", tmp_path / name) == (
            0,
            f"{tmp_path / name}\n",
            "",
        )
        return tmp_path / name

    return write


def test_text_in_a_workbook_stays_text(written):
    path = written(TEXT_QUERY, "new folder/it's.XLSX")
    assert {cell.data_type for (cell,) in openpyxl.load_workbook(path)["Results"].rows} == {"s"}
    rows = CalamineWorkbook.from_filelike(path.open("rb")).get_sheet_by_index(0).to_python()
    assert [text for (text,) in rows] == ["=name", *TEXTS]


def test_a_workbook_has_numbers_and_local_times_and_text_for_what_excel_would_spoil(written):
    cells = {
        "-1.5::DOUBLE": -1.5,
        "2.50": 2.5,
        "true": True,
        "NULL": None,
        "'nan'::DOUBLE": None,
        "'inf'::DOUBLE": "inf",
        "1234567890123456789": "1234567890123456789",
        "'2024-03-01 00:30Z'::TIMESTAMPTZ": datetime(2024, 3, 1, 9, 30),
        "DATE '2024-02-29'": datetime(2024, 2, 29),
        "DATE '1899-01-01'": "1899-01-01",
        "TIME '06:30'": time(6, 30),
        "INTERVAL 30 HOUR": timedelta(hours=30),
        "['a', 'b']": "a, b",
    }
    sql = f"{TOKYO} SELECT " + ", ".join(f"{each} AS x" for each in cells)
    book = openpyxl.load_workbook(written(sql, "a.xlsx"))
    names, row = book["Results"].values
    assert (names[:3], row) == (("x", "x_2", "x_3"), tuple(cells.values()))
    assert dict(book["About"].values) == {"Time zone": "Asia/Tokyo", "Query": sql}


def test_csv_is_marked_as_utf_8_and_runs_no_formula(written):
    content = written("SELECT '°C' AS unit, '=A1' AS text, -1 AS n", "a.csv").read_bytes()
    assert content.startswith(b"\xef\xbb\xbf")
    assert list(csv.reader(content.decode("utf-8-sig").splitlines()))[1] == ["°C", "'=A1", "-1"]


def test_parquet_and_json_keep_text_and_types_as_they_are(written):
    sql = (
        f"{TOKYO} SELECT '=A1' AS a, ['x'] AS b, '2024-03-01 09:00'::TIMESTAMPTZ AS c, c::DATE AS d"
    )
    assert pq.read_table(written(sql, "a.parquet")).to_pylist() == [
        {"a": "=A1", "b": ["x"], "c": datetime(2024, 3, 1, tzinfo=UTC), "d": date(2024, 3, 1)}
    ]
    assert json.loads(written(sql, "a.json").read_text())[0]["c"] == "2024-03-01T09:00:00+09:00"
    assert pq.read_table(written("PIVOT tags ON tag USING count(*) LIMIT 0", "b.parquet"))["a"].type


@pytest.mark.parametrize(
    ("sql", "name", "message"),
    [
        ("FROM range(5)", "a.xlsx", "at most 4 rows"),
        ("SELECT repeat('x', 40000)", "a.xlsx", "32,767 characters"),
        ("SELECT if(range < 30000, '1', 'x')::INT FROM range(30001)", "a.csv", "convert"),
        ("FROM nowhere", "a.parquet", "nowhere"),
        ("SELECT 1", "results.duckdb", ".xlsx or .parquet"),
    ],
)
def test_a_failure_leaves_the_earlier_file(
    site, command, tmp_path, monkeypatch, sql, name, message
):
    monkeypatch.setattr(result_files, "_MOST_ROWS", 5)
    (tmp_path / name).write_text("earlier")
    status, _, errors = command("query", site, sql, "--out", tmp_path / name)
    assert (status, message in errors) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_format_that_contradicts_the_ending_is_refused(site, command, tmp_path):
    words = ("query", site, "SELECT 1", "--out", tmp_path / "a.csv", "--format")
    assert (command(*words, "json")[0], command(*words, "csv")[0]) == (2, 0)


@pytest.mark.parametrize(
    ("given", "keys"),
    [("a a_3 a", "a a_3 a_3_3"), ("a a a_2", "a a_2_2 a_2"), ("a a a", "a a_2 a_3")],
)
def test_json_keeps_every_column_when_names_repeat(site, command, given, keys):
    columns = ", ".join(f"{number} AS {name}" for number, name in enumerate(given.split()))
    output = command("query", site, f"SELECT {columns}", "--format", "json")[1]
    assert json.loads(output) == [dict(zip(keys.split(), range(3), strict=True))]
