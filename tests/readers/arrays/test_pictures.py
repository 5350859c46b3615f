import io
import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from mrfmc.errors import InputError
from mrfmc.readers.arrays.formats import read_array
from mrfmc.readers.input_file import InputFile

pytestmark = pytest.mark.filterwarnings("error")
GREY = np.array([[0, 1, 2], [200, 255, 7]], np.uint8)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "picture.dat").write_bytes(content)
        return read_array(InputFile(tmp_path / "picture.dat")).tolist()

    return read


def saved(image, kind, **options):
    file = io.BytesIO()
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(file, kind, **options)
    return file.getvalue()


def packed(values, bits, order=">"):
    if bits >= 8:
        return [row.astype(row.dtype.newbyteorder(order)).tobytes() for row in values]
    return [np.packbits(np.unpackbits(row[:, None], axis=1)[:, 8 - bits :]).tobytes() for row in values]


def png(values, bits, colour=0, size=None, extra=()):
    header = struct.pack(">IIBBBBB", *(size or values.shape[1::-1]), bits, colour, 0, 0, 0)
    pixels = zlib.compress(b"".join(b"\0" + row for row in packed(values, bits)))
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in [(b"IHDR", header), *extra, (b"IDAT", pixels), (b"IEND", b"")]
    )


def tiff(values, order="<", bits=None, photometric=1, deflate=False, changes=()):
    """Written here, since Pillow would undo its own mistakes."""
    bits = bits or 8 * values.itemsize
    pixels = b"".join(packed(values, bits, order))
    pixels = zlib.compress(pixels) if deflate else pixels
    height, width = values.shape
    tags = {256: width, 257: height, 258: bits, 259: 8 if deflate else 1, 262: photometric, 273: 8, 278: height}
    tags |= {279: len(pixels), 339: "uif".index(values.dtype.kind) + 1, **dict(changes)}
    entries = [struct.pack(order + "HHIHxx", tag, 3, 1, tags[tag]) for tag in sorted(tags) if tags[tag] is not None]
    start = (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, 8 + len(pixels))
    return start + pixels + struct.pack(order + "H", len(entries)) + b"".join(entries) + bytes(4)


def levels(bits):
    return np.array([[0, 1, 1], [2**bits - 1, 2 ** (bits - 1), 0]], np.uint8 if bits <= 8 else f"u{bits // 8}")


@pytest.mark.parametrize("bits", [1, 2, 4, 8, 16])
def test_stored_values_are_kept(bits, read):
    values = levels(bits)
    assert read(png(values, bits)) == values.tolist()
    for order in "<>":
        for deflate in (False, True):
            assert read(tiff(values, order, bits, deflate=deflate)) == values.tolist()


@pytest.mark.parametrize("deflate", [False, True])
@pytest.mark.parametrize("bits", [1, 4, 8, 16])
def test_white_is_high_even_if_a_tiff_stores_it_as_zero(bits, deflate, read):
    assert read(tiff(levels(bits), "<", bits, 0, deflate)) == (2**bits - 1 - levels(bits)).tolist()


@pytest.mark.parametrize("planar", [1, 2])
@pytest.mark.parametrize("deflate", [False, True])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "u2", "u4", "f4", "f8"])
def test_a_tiff_of_any_numbers(dtype, order, deflate, planar, read):
    values = np.array([[-0.5, 1e10, 3]] if "f" in dtype else [[np.iinfo(dtype).min, np.iinfo(dtype).max, 3]], dtype)
    assert read(tiff(values, order, deflate=deflate, changes={284: planar})) == values.tolist()


@pytest.mark.parametrize(("colour", "channels"), [(2, 3), (4, 1), (6, 3)])
def test_a_png_of_16_bits_with_several_channels_is_exact(colour, channels, read):
    values = np.array([[258, 1, 40001]], np.uint16)
    planes = [values] * channels + [np.full_like(values, 65535)] * (colour != 2)
    assert read(png(np.dstack(planes), 16, colour)) == values.tolist()


@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
@pytest.mark.parametrize("mode", ["LA", "RGB", "RGBA", "P"])
def test_grey_in_channels_or_a_palette(mode, kind, read):
    image = Image.fromarray(GREY).convert(mode)
    if mode == "P":  # the indices are not the levels, and a colour that no pixel has does no harm
        image = Image.frombytes("P", (3, 2), bytes([5, 4, 3, 2, 1, 0]))
        image.putpalette([*np.repeat(GREY.ravel()[::-1], 3).tolist(), 255, 0, 0])
    assert read(saved(image, kind)) == GREY.tolist()


def test_pages_are_a_stack(read):
    content = saved(GREY, "TIFF", save_all=True, append_images=[Image.fromarray(GREY // 2)], compression="tiff_lzw")
    assert read(content) == [GREY.tolist(), (GREY // 2).tolist()]


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        (b"P2\n# by hand\n3 1 # wide\n100\n0 50\n100\n", [[0, 50, 100]]),
        ("P2\r\n2 1\r\n9\r\n3 4\r\n".encode("utf-16"), [[3, 4]]),
        (b"P5 3 1 100\n\x0a\x20\x23", [[10, 32, 35]]),
        (b"P5\r\n2 1\r\n255\r\n\x01\x0a", [[1, 10]]),
        (b"P5 2 1 1000\n\x03\xe8\x00\x01", [[1000, 1]]),
        (b"P1 3 2\n100\n0 1 1", [[0, 1, 1], [1, 0, 0]]),
        (b"P4 3 2\n\x80\x60", [[0, 1, 1], [1, 0, 0]]),
        (b"P6 1 1 15\n\x07\x07\x07", [[7]]),
        (b"P3 1 1 9 0 9 0", [[0.587 * 9]]),
        (tiff(GREY, changes={279: None}), GREY.tolist()),
        (tiff(levels(4), bits=4, deflate=True, changes={279: None}), levels(4).tolist()),
        (tiff(GREY, photometric=None), GREY.tolist()),
        (png(GREY, 8, extra=[(b"tRNS", b"\0\x09")]), GREY.tolist()),
    ],
)
def test_other_pictures(content, rows, read):
    assert read(content) == rows


FAULTS = [
    (saved(Image.new("CMYK", (2, 2)), "TIFF"), "has 4 bands"),
    (saved(Image.new("CMYK", (2, 2)), "JPEG"), "cyan, magenta, yellow, black"),
    (b"%PDF-1.4", "PDF pictures are not read"),
    (saved(GREY, "GIF", save_all=True, append_images=[Image.fromarray(GREY // 2)]), "animated GIF"),
    (b"GIF89a\xff\xff\xff\xff" + saved(GREY, "GIF")[10:], "allowed are 1 to"),
    (saved(GREY, "BMP")[:18] + b"\xff\xff\0\0" * 2 + saved(GREY, "BMP")[26:], "allowed are 1 to"),
    (tiff(GREY, deflate=True, changes={322: 65520, 323: 65520}), "bytes of pixels; allowed"),
    (tiff(GREY, changes={256: 8000, 257: 8000, 277: 999}), "bytes of pixels; allowed"),
    (tiff(GREY, changes={259: 34887}), "its compression, LERC, is not read"),
    (tiff(GREY.astype("f4"), photometric=0), "format: raw"),
    (saved(np.dstack([GREY, GREY]), "PNG"), "transparent"),
    (png(levels(2), 2, extra=[(b"tRNS", b"\0\x03")]), "row 2, column 1 is transparent"),
    (saved(Image.fromarray(GREY).convert("P"), "PNG", transparency=7), "row 2, column 3 is transparent"),
    (png(GREY, 8, 3, extra=[(b"PLTE", bytes(6))]), "not in its palette"),
    (saved(GREY, "PNG", save_all=True, append_images=[Image.fromarray(GREY // 2)]), "animated"),
    (saved(GREY, "TIFF", save_all=True, append_images=[Image.fromarray(GREY[:1])]), "page 2 has 3 × 1"),
    (saved(GREY, "TIFF", description="ImageJ=1.54\nimages=3\n"), "declares 3 images"),
    (tiff(np.array([[1, np.nan]], "f4")), r"entry \[0, 1\] is not a finite"),
    (tiff(GREY, changes={278: 1}), "strips are missing"),
    (png(GREY, 8, size=(8193, 8192)), "67,117,056 pixels"),
    (png(GREY, 8, size=(10**5, 10**5)), "allowed are 1 to 67,108,864"),
    (tiff(GREY, changes={256: 60000, 257: 60000}), "allowed are 1 to"),
    (png(GREY, 8, size=(3, 5)), "not a readable PNG"),
    (png(GREY, 8)[:-20], "not a readable PNG"),
    (b"P5 99999 99999 255\n", "allowed are 1 to"),
    (b"P5 2 2 255\nabc", "3 bytes of pixels"),
    (b"P5 1 1 255\nabc", "3 bytes of pixels"),
    (b"P2 2 1 9\n1 10", "at most 9"),
    (b"P2 2 1 9\n1\n-1", "picture.dat:3"),
    (b"P2 2 1 9\n1", "holds 1 values"),
]


@pytest.mark.parametrize(("content", "words"), FAULTS, ids=[words for _, words in FAULTS])
def test_refusals_name_the_cause(content, words, read):
    with pytest.raises(InputError, match=words):
        read(content)
