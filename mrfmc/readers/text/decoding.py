"""This module reads and decodes users' text files, whichever program saved them."""

import codecs
import gzip
import io
import re
import zlib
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
_GZIP_MARK = b"\x1f\x8b"
_PIECE = 1 << 24
_PACKED_MARKS = {
    _GZIP_MARK: "compressed with gzip twice. Unpack it",
    b"BZh91AY&SY": "compressed with bzip2. Unpack it, or use gzip",
    b"\xfd7zXZ\0": "compressed with xz. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip",
    b"PAR1\x15": "Parquet. Save the table as CSV",
    b"MATLAB 5.0 MAT-file": "a MATLAB file. Save the table as CSV",
    b"RDX3\n": "R's own format. Save the table with write.csv",
    b"X\n\0\0\0": "R's own format. Save the table with write.csv",
    b"\x89HDF\r\n": "HDF5 or netCDF. Save the numbers as CSV or .npy",
    b"PK\x03\x04": "a zip archive, such as .xlsx or .npz. Save the table as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the table as CSV",
}


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a file, and unpack it if it is gzipped. The limit holds for the unpacked contents too."""
    try:
        with path.open("rb") as file:
            is_packed = file.peek(len(_GZIP_MARK)).startswith(_GZIP_MARK)
            data = _at_most(gzip.GzipFile(fileobj=file) if is_packed else file, limit + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: compressed with gzip, but damaged or cut short.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a file name.") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit >> 20} MiB{', once unpacked' * is_packed}.")
    return data


def _at_most(stream: io.BufferedIOBase, size: int) -> bytes:
    """Read in pieces, since a single read would set aside the whole size at once."""
    contents = io.BytesIO()
    while piece := stream.read(min(_PIECE, size - contents.tell())):
        contents.write(piece)
    return contents.getvalue()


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
        raise InputError(
            f"{path}: not a text file. If it is meant to be one, save it as UTF-8; if not, export its table as CSV."
        )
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
