"""Both readers name a bad file and the cause, and read a file that was only saved differently."""

import re
import zlib

import numpy as np
import pytest

from lookup import RateTable, TableFormatError

POINT = [[1e-5, 2e4, 3e12, 0.7, 0.02]]
INDEX, BODY = "mtrate_index.data", "mtrate_z0.02_x0.7.data"


def resealed(raw):
    body = raw[: raw.rindex(b"crc32")]
    return body + b"crc32           %08X\n" % zlib.crc32(body)


def assert_refused(folder, name, cause, run):
    result = run("query", folder, POINT)
    assert (result.returncode, result.stdout) == (1, "")
    assert re.match(f"Error: {re.escape(str(folder / name))} .*({cause})", result.stderr)
    with pytest.raises(TableFormatError, match=f"{name} .*({cause})"):
        RateTable.open(folder)


DAMAGE = {
    "empty": (lambda raw: b"", "cut off"),
    "in the title": (lambda raw: raw[:30], "cut off"),
    "halved": (lambda raw: raw[: len(raw) // 2], "cut off"),
    "last line lost": (lambda raw: raw[: raw.rindex(b"crc32")], "cut off"),
    "last digit lost": (lambda raw: raw[:-2], "cut off"),
    "one digit": (lambda raw: raw.replace(b"4.25", b"4.26", 1), "fails its checksum"),
    "line lost": (lambda raw: re.sub(rb"q_factor.*\n", b"", raw), "fails its checksum"),
    "foreign": (lambda raw: bytes(range(256)) * 9, "no mtrate table"),
    "newer": (lambda raw: raw.replace(b"format_version  1", b"format_version  3"), "version 3, newer than 2"),
    "no axis": (lambda raw: resealed(re.sub(rb"log_T0  .*\n", b"", raw)), "garbled|another table"),
}


@pytest.mark.parametrize("name", [INDEX, BODY])
@pytest.mark.parametrize("kind", DAMAGE)
def test_damage(kind, name, tiny_export, run):
    change, cause = DAMAGE[kind]
    (tiny_export / name).write_bytes(change((tiny_export / name).read_bytes()))
    assert_refused(tiny_export, name, cause, run)


@pytest.mark.parametrize("name", [INDEX, BODY])
def test_missing(name, tiny_export, run):
    (tiny_export / name).unlink()
    assert_refused(tiny_export, name, "is missing", run)


def test_too_large(tiny_export, run):
    with (tiny_export / BODY).open("r+b") as file:
        file.truncate(2**32)
    assert_refused(tiny_export, BODY, "larger than the limit of 1024 MiB", run)


def test_file_of_another_composition(tiny_export, run):
    (tiny_export / BODY).write_bytes((tiny_export / "mtrate_z0.02_x0.5.data").read_bytes())
    assert_refused(tiny_export, BODY, "another composition .* X = 0.5", run)


def test_file_of_another_table(tiny_export, rough_export, run):
    (tiny_export / BODY).write_bytes((rough_export / "mtrate_z0.015_x0.76.data").read_bytes())
    assert_refused(tiny_export, BODY, "another table", run)


@pytest.mark.parametrize("copies", [0, 2])
def test_rows_that_do_not_fit_the_axes(copies, tiny_export, run):
    *lines, row, seal = (tiny_export / BODY).read_bytes().splitlines(keepends=True)
    (tiny_export / BODY).write_bytes(resealed(b"".join([*lines, *[row] * copies, seal])))
    assert_refused(tiny_export, BODY, "garbled", run)


@pytest.mark.parametrize("name", [INDEX, BODY])
def test_no_changed_byte_goes_unnoticed(name, tiny_export, run):
    rng, clean = np.random.default_rng(2), (tiny_export / name).read_bytes()
    for place in rng.integers(len(clean) - 1, size=60):
        raw = bytearray(clean)
        raw[place] ^= rng.integers(1, 256)
        (tiny_export / name).write_bytes(raw)
        assert_refused(tiny_export, name, "garbled|cut off|newer", run)


@pytest.mark.parametrize(
    "save",
    [
        lambda raw: raw.replace(b"\n", b"\r\n"),
        lambda raw: b"\xef\xbb\xbf" + raw,
        lambda raw: raw.rstrip(),
        lambda raw: raw + b"\n\n",
    ],
    ids=["CRLF", "byte-order mark", "no last line end", "blank lines at the end"],
)
def test_files_saved_differently_read_the_same(save, tiny_export, columns):
    def read():
        return [
            *columns("query", tiny_export, POINT)[:, 0],
            RateTable.open(tiny_export).flux(1e-5, 2e4, kappa=1),
        ]

    expected = read()
    for path in tiny_export.iterdir():
        path.write_bytes(save(path.read_bytes()))
    assert read() == expected
