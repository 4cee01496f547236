"""Oversized input is refused by name, before it fills the memory."""

import gzip
import re
import sys
import zipfile
from pathlib import Path

import h5py
import pytest

from ddpstat._io import limits, read_dataset
from tests import processes
from tests.test_io import files

CAPPED = """
import resource, runpy
resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000, 1_500_000_000))
runpy.run_module("ddpstat.tools.screen", run_name="__main__")
"""
SHEET = "xl/worksheets/sheet1.xml"


def gzip_bomb(piece, megabytes=10_000):
    def write(path):
        member = gzip.compress(piece * (10**7 // len(piece)))
        header = b"a," * piece.count(b",") + b"b\n"
        path.write_bytes(gzip.compress(header) + member * (megabytes // 10))

    return write


def workbook_with(part, before, piece, times):
    def write(path):
        files.workbook(path)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        parts[part] = parts[part].replace(before, piece * times + before, 1)
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in parts.items():
                archive.writestr(name, data)

    return write


def huge_10x_folder(path):
    files.tenx_folder(path, version=2)
    matrix = (path / "matrix.mtx").read_text()
    (path / "matrix.mtx").write_text(re.sub(r"\n5 8 \d+", "\n5 8 1000000000", matrix))


def hollow(write, name):
    """HDF5 stores nothing of an array that was never filled."""

    def write_hollow(path):
        write(path)
        with h5py.File(path, "a") as file:
            del file[name]
            file.create_dataset(name, (10**9,), "i4", chunks=True)

    return write_hollow


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (gzip_bomb(b"\0"), "line 2 is longer than the limit of 100 MB"),
        (gzip_bomb(b"1,2\n"), "more lines than the limit"),
        (gzip_bomb(b"1," * 9999 + b"1\n"), "limit of"),
        (gzip_bomb(b"1," * 9999 + b"1\n", 300), "more memory than this process's limit"),
        (gzip_bomb(b"11,", 90), "more columns than the limit"),
        (gzip_bomb(b"x", 20), "a cell in line 2 is longer than the limit of 10 MB"),
        (workbook_with(SHEET, b"</sheetData>", b"<row/>", 10**7), "200 times its packed size"),
        (workbook_with("xl/styles.xml", b"</styleSheet>", b"<a/>", 10**7), "200 times"),
        (workbook_with(SHEET, b"</sheetData>", b'<row r="2000000000"/>', 1), "more rows in a"),
        (huge_10x_folder, "more memory than"),
        (hollow(files.tenx_hdf5, "matrix/data"), "more memory than"),
        (hollow(files.h5ad, "obs/depth"), "more memory than"),
    ],
)
def test_refused_within_a_memory_cap(tmp_path, write, cause):
    write(tmp_path / "data")
    outcome = processes.run("-c", CAPPED, tmp_path / "data")
    assert outcome.returncode == 1 and cause in outcome.stderr
    assert outcome.stderr.count("\n") == 1


DENSE = [files.text, files.gzipped, files.workbook, files.parquet, files.gct_13, files.soft]
EVERY = files.LABELLED + files.UNLABELLED


@pytest.mark.parametrize(
    ("limit", "value", "writers"),
    [
        ("ROWS", 4, EVERY),
        ("COLUMNS", 4, EVERY),
        ("CELLS", 39, DENSE),
        ("CELL_BYTES", 5, [files.text, files.workbook, files.series_matrix]),
        ("UNPACKED_BYTES", 60, [files.text, files.gzipped, files.parquet, files.tenx_folder]),
        ("STORED_VALUES", 10, [files.tenx_folder, files.tenx_hdf5]),
        ("WORKBOOK_BYTES", 1000, [files.workbook]),
        ("WORKBOOK_CELLS", 39, [files.workbook]),
    ],
)
def test_each_limit_holds_in_each_format(tmp_path, monkeypatch, limit, value, writers):
    monkeypatch.setattr(limits, limit, value)
    for write in writers:
        write(path := tmp_path / write.__name__)
        with pytest.raises(ValueError, match="the limit of"):
            read_dataset(path)


def test_a_table_at_the_limits_is_read(read, monkeypatch):
    for limit, value in {"ROWS": 3, "COLUMNS": 2, "CELLS": 4, "CELL_BYTES": 3}.items():
        monkeypatch.setattr(limits, limit, value)
    assert read("a,b\n1,2\n3,4.5\n").values.tolist() == [[1, 2], [3, 4.5]]


def test_gzip_that_shrank_too_much_is_not_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "GZIP_FREE_BYTES", 10**7)
    gzip_bomb(b"1," * 99_999 + b"1\n", 100)(tmp_path / "data")
    with pytest.raises(ValueError, match="500 times its packed size"):
        read_dataset(tmp_path / "data")


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (workbook_with(SHEET, b"</sheetData>", b"<row></row>", 2 * 10**6), "more rows in a sheet"),
        (workbook_with("xl/styles.xml", b"</styleSheet>", b"<a/>", 15 * 10**6), "xl/styles.xml"),
    ],
)
def test_a_workbook_is_measured_before_it_is_parsed(tmp_path, monkeypatch, write, cause):
    write(tmp_path / "data")
    monkeypatch.setattr(limits, "WORKBOOK_RATIO", 10**4)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match=cause):
        read_dataset(tmp_path / "data")


def test_the_manual_states_the_limits():
    page = (Path(__file__).parents[2] / "docs" / "input-files.md").read_text("utf-8")
    section = page.partition("## Limits")[2]
    for name, value in vars(limits).items():
        if name.isupper() and not name.startswith("_"):
            assert (limits.in_units(value) if "BYTES" in name else f"{value:,}") in section, name
