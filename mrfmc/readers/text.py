"""This module reads and decodes users' text files, whichever program saved them."""

import codecs
import re
from pathlib import Path

from mrfmc.errors import InputError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# The five bytes that Windows-1252 leaves out stay distinct, or two labels could become one.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_PACKED_MARKS = {
    b"\x1f\x8b": "compressed with gzip. Unpack it",
    b"PK\x03\x04": "a zip archive, such as .xlsx or .npz. Save the table as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the table as CSV",
}


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a file name.") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit >> 20} MiB.")
    return data


def decode(data: bytes, path: Path) -> str:
    """Decode text, with \\n for every line end. Without a byte order mark, invalid UTF-8 is read as Windows-1252."""
    for mark, kind in _PACKED_MARKS.items():
        if data.startswith(mark):
            raise InputError(f"{path}: not a text file, but {kind}.")
    marked = next((name for mark, name in _MARKED_ENCODINGS.items() if data.startswith(mark)), None)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError:
        if marked:
            raise InputError(f"{path}: starts like {marked} text, but is not.") from None
        text = data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
    if "\0" in text and (marked or not (text := _unmarked_utf16(data))):
        raise InputError(f"{path}: not a text file. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").lstrip("\ufeff")


def _unmarked_utf16(data: bytes) -> str:
    """Decode UTF-16 that has no byte order mark, or return an empty string.

    Most characters must be Latin, which puts a zero on the same side of each pair of bytes.
    """
    for encoding, high in (("utf-16-le", 1), ("utf-16-be", 0)):
        if 4 * data[high::2].count(0) > len(data):
            try:
                text = data.decode(encoding)
            except UnicodeDecodeError:
                continue
            if not _CONTROL.search(text):
                return text
    return ""


def quoted(cell: str) -> str:
    """Quote a cell for a message, and shorten it if it is long."""
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")
