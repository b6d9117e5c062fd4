"""Damaged, oversized and hostile files are refused with a reason."""

import gzip
import io
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl import Workbook
from pydantic import ValidationError

from app.errors import TooLarge
from app.formats.options import MIB, Limits, ReadOptions
from tests.formats.reading import meter_csv, read, refused, stamps, table, zipped


def parquet(columns, **settings):
    pq.write_table(pa.table(columns), buffer := io.BytesIO(), **settings)
    return buffer.getvalue()


def parquet_with_a_false_footer():
    content = parquet({"time": ["x" * 40 * MIB]}, compression="zstd", use_dictionary=False)
    size = pq.ParquetFile(io.BytesIO(content)).metadata.row_group(0).column(0).total_uncompressed_size
    stated = bytes(2 * size >> shift & 127 | (128 if shift < 21 else 0) for shift in (0, 7, 14, 21))
    content = content.replace(stated, b"\x82\x80\x80\x00")
    assert pq.ParquetFile(io.BytesIO(content)).metadata.row_group(0).column(0).total_uncompressed_size == 1
    return content


def sparse_workbook(corner):
    book = Workbook()
    book.active["A1"], book.active[corner] = "timestamp", 1
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("limit", "value"),
    [
        ("upload_bytes", 500),
        ("unpacked_bytes", 4000),
        ("files", 3),
        ("buildings", 2),
        ("rows_per_building", 50),
        ("columns", 2),
    ],
)
def test_each_limit_is_named_when_it_is_passed(tmp_path, limit, value):
    archive = zipped({f"{name}.csv": meter_csv() for name in "ABC"})
    with pytest.raises(TooLarge, match=f"{limit} = {value:,}"):
        read(tmp_path, {"all.zip": archive}, Limits(**{limit: value}))


def test_mistyped_year_costs_only_its_own_building(tmp_path):
    slip = meter_csv() + "2071-06-15 00:00,1,1\n"
    with pytest.raises(TooLarge, match=r"2071-06-15 00:00, is over the limit \(span_years"):
        read(tmp_path, slip)
    result = read(tmp_path, {"A.csv": meter_csv(), "B.csv": slip})
    assert (list(result.meters), "span_years" in result.rejected) == (["A"], True)


@pytest.mark.parametrize(
    ("bomb", "limit"),
    [
        (lambda: zipped({"m.csv": b"\n" * 40 * MIB}), "compression_ratio"),
        (lambda: zipped({f"{n}.csv": b"\n" * 4 * MIB for n in range(10)}), "compression_ratio"),
        (lambda: gzip.compress(b"\n" * MIB) * 500, "compression_ratio"),
        (
            lambda: zipped({"xl/workbook.xml": "", "xl/sharedStrings.xml": b" " * 40 * MIB}),
            "compression_ratio",
        ),
        (
            lambda: parquet({"time": pa.nulls(2 * 10**7, pa.bool_())}, row_group_size=10**7),
            "compression_ratio",
        ),
        (parquet_with_a_false_footer, "compression_ratio"),
        (lambda: sparse_workbook("XFD1048576"), "workbook_bytes"),
        (lambda: sparse_workbook("CA1000000"), "workbook_bytes"),
    ],
    ids=[
        "zip",
        "many small",
        "gzip",
        "workbook text",
        "parquet",
        "false footer",
        "workbook corner",
        "workbook memory",
    ],
)
def test_bombs(tmp_path, bomb, limit):
    with pytest.raises(TooLarge, match=limit):
        read(tmp_path, bomb())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"timestamp,energy\n", "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\0", "not a table"),
        (b"x" * 5 * MIB, "2 MiB long"),
        (meter_csv(200).encode() + b"x" * 9 * MIB, "2 MiB long"),
        (b"time,kwh" + b"," * 900 + b"\n" * MIB, "far fewer"),
        (zipped({"m.csv": meter_csv()})[:-30], "damaged"),
        (gzip.compress(meter_csv().encode())[:-30], "damaged"),
        (zipped({"m.csv": meter_csv(500)}, zipfile.ZIP_STORED).replace(b"06-30", b"06-29"), "damaged"),
        (zipped({"m.csv": meter_csv()}, zipfile.ZIP_BZIP2), "unusual method"),
        (zipped({"xl/workbook.xml": "<"}), "workbook is damaged"),
        (zipped({}), "no data files"),
        (b"PAR1 and no more", "Parquet file is damaged"),
        (gzip.compress(gzip.compress(zipped({"a": zipped({"b": zipped({"c": ""})})}))), "nested too deeply"),
        (b'<!DOCTYPE a [<!ENTITY b "c"><!ENTITY d "&b;&b;">]><a>&d;</a>', "entities"),
        (b"<a>" * 1000, "not a Green Button"),
        (b"<a b='" + b"c" * 3 * MIB + b"'/>", "1 MiB long"),
        (b"<feed><entry>", "cut short"),
        (b"<html><p>Sign in</p></html>", "no Green Button interval readings"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_file_is_refused_with_its_cause(tmp_path, content, cause):
    assert cause in refused(tmp_path, content).message


def test_paths_in_an_archive_are_only_labels(tmp_path):
    inner = tmp_path / "a" / "b"
    inner.mkdir(parents=True)
    names = ["../../A.csv", f"{tmp_path}/B.csv", "C:\\x\\C.csv", "D\x1b[2J\n.csv"]
    result = read(inner, {"all.zip": zipped(dict.fromkeys(names, meter_csv(3)))})
    assert list(result.meters) == ["A", "B", "C", "D [2J"]
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["upload-0"]


def test_a_flood_of_problems_is_counted_not_listed(tmp_path):
    rows = [(f"B{number}", stamps(1)[0], "1" if number == 0 else "x") for number in range(1101)]
    rejected = read(tmp_path, table("building,time,kwh", rows)).report.rejected
    assert (len(rejected), rejected[-1].message) == (1001, "And 100 more, not listed.")


@pytest.mark.parametrize(
    "options", [{"timezone": "Mars/Base"}, {"timezone": "../x"}, {"encoding": "zip"}, {"colour": "red"}]
)
def test_options_are_checked(options):
    with pytest.raises(ValidationError):
        ReadOptions(**options)


def test_every_option_can_make_a_form_field_and_be_left_blank():
    assert all(field.title and field.description for field in ReadOptions.model_fields.values())
    assert ReadOptions(**dict.fromkeys(ReadOptions.model_fields, "")) == ReadOptions()
