"""Pictures, rasters and NumPy files, as Pillow, tifffile, rasterio and NumPy write them."""

import contextlib
import gzip
import io
import itertools
import warnings

import numpy as np
import PIL
import pytest
import rasterio
import tifffile
from PIL import Image, ImageOps
from rasterio.env import GDALVersion

from mrfmc.errors import InputError
from mrfmc.readers.arrays import formats
from mrfmc.readers.arrays.formats import read_array
from mrfmc.readers.input_file import InputFile

pytestmark = pytest.mark.filterwarnings("error")
same = np.testing.assert_array_equal
LUMA = [0.299, 0.587, 0.114]


@pytest.fixture
def read(tmp_path):
    """Reads an image, and requires the warning that `warns` quotes, or else none."""

    def read(content, warns=None, notes="", allows_missing=True, **keys):
        (tmp_path / "image").write_bytes(content)
        file = InputFile(tmp_path / "image", allows_missing=allows_missing, **keys)
        array = read_array(file)
        assert [warns in warning for warning in file.warnings] == [True] if warns else not file.warnings
        assert notes in "; ".join(file.notices)
        assert array.dtype == float
        return array

    return read


def noise(shape, dtype="u1", seed=0):
    rng = np.random.default_rng(seed)
    if "f" in dtype:
        return rng.normal(size=shape).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def written(write, *arguments, **options):
    stream = io.BytesIO()
    write(stream, *arguments, **options)
    return stream.getvalue()


def by_pillow(image, kind, **options):
    return written((Image.fromarray(image) if isinstance(image, np.ndarray) else image).save, kind, **options)


def by_tifffile(array, **options):
    with warnings.catch_warnings(action="ignore"):
        return written(tifffile.imwrite, array, **options)


def by_rasterio(bands, driver="GTiff", then=lambda raster: None, **options):
    bands = bands.reshape(-1, *bands.shape[-2:])
    count, height, width = bands.shape
    options |= {"count": count, "height": height, "width": width, "dtype": bands.dtype, "crs": "EPSG:4326"}
    with warnings.catch_warnings(action="ignore"), rasterio.MemoryFile() as memory:
        with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), memory.open(driver=driver, **options) as raster:
            raster.write(bands)
            then(raster)
        return memory.read()


def holed(values, holes):
    return np.where(holes, np.nan, values)


DTYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"]
GREY, COLOUR = noise((20, 35)), noise((20, 35, 3))
CODECS = [None, "lzw", "deflate", "packbits"] + ["zstd"] * (int(PIL.__version__.split(".")[0]) >= 12)
HOLES = noise(GREY.shape, seed=1) < 30


@pytest.mark.parametrize("dtype", DTYPES)
def test_a_random_raster_reads_back_however_gdal_stores_it(dtype, read):
    rng = np.random.default_rng(DTYPES.index(dtype))
    for seed, (compress, tiled) in enumerate(itertools.product(CODECS, (0, 1))):
        bands = noise((rng.choice([1, 2, 5]), *rng.integers(1, 40, 2)), dtype, seed)
        options = {"tiled": True, "blockxsize": 16, "blockysize": 16} if tiled else {"blockysize": 7}
        options |= {"endianness": rng.choice(["little", "big"]), "bigtiff": rng.choice(["yes", "no"])}
        options |= {"interleave": rng.choice(["band", "pixel"]), "compress": compress}
        # An older GDAL refuses a predictor for 64 bits, and writes big-endian floats that it cannot read back.
        if compress in ("lzw", "deflate", "zstd") and GDALVersion.runtime().at_least("3.10"):
            options["predictor"] = int(rng.integers(1, 4 if "f" in dtype else 3))
        band = len(bands) - 1
        same(read(by_rasterio(bands, **options), columns=[band]), bands[band].astype(float), str(options))


@pytest.mark.parametrize("dtype", [*DTYPES, "f2"])
def test_a_random_picture_or_volume_reads_back_from_tifffile_and_numpy(dtype, read):
    for seed, (shape, order) in enumerate(itertools.product([(1, 9), (18, 7), (5, 17, 6), (2, 2, 2)], "<>")):
        values = noise(shape, dtype, seed)
        swapped = values.astype(values.dtype.newbyteorder(order))
        for content in (
            by_tifffile(values, byteorder=order, bigtiff=seed > 3),
            by_tifffile(values, byteorder=order, tile=(16, 16), compression="zlib"),
            by_tifffile(values, byteorder=order, rowsperstrip=4, compression="lzma"),
            written(np.save, np.asfortranarray(swapped)),
            written(np.savez_compressed, swapped),
            gzip.compress(written(np.save, swapped)),
        ):
            same(read(content), values.astype(float))


@pytest.mark.parametrize("kind", ["PNG", "BMP", "GIF", "WEBP", "JPEG2000", "PPM", "TIFF"])
def test_a_random_picture_reads_back_from_pillow(kind, read):
    for seed in range(4):
        grey = noise(np.random.default_rng(seed).integers(1, 30, 2), seed=seed)
        same(read(by_pillow(grey, kind, lossless=True)), grey)
    if kind != "GIF":
        assert read(by_pillow(COLOUR, kind, lossless=True), notes="0.299 red") == pytest.approx(COLOUR @ LUMA)
        same(read(by_pillow(COLOUR, kind, lossless=True), columns=["green"]), COLOUR[..., 1])


@pytest.mark.parametrize("compression", [None, "group3", "group4", "tiff_ccitt", "tiff_lzw", "packbits"])
def test_a_tiff_of_one_bit(compression, read):
    same(read(by_pillow(HOLES, "TIFF", compression=compression, strip_size=30)), HOLES)


@pytest.mark.parametrize("bits", [1, 3, 12])
def test_odd_numbers_of_bits(bits, read):
    values = (noise((9, 7), "u2") >> 16 - bits).astype("u2" if bits > 8 else "u1")
    same(read(by_rasterio(values, nbits=bits, compress="lzw")), values)


def test_jpeg_2000_is_read_only_if_it_is_not_rescaled(read):
    values = noise((9, 7), "u2")
    content = by_pillow(values, "JPEG2000")
    same(read(content), values)
    depth = content.index(b"\xff\x4f\xff\x51") + 42
    with pytest.raises(InputError, match="would be rescaled"):
        read(content[:depth] + bytes([11]) + content[depth + 1 :])


def test_lossy_pictures_are_close_to_their_source(read):
    smooth = np.add.outer(np.arange(40), 2 * np.arange(50)).astype("u1")
    colour = np.dstack([smooth, smooth // 2, 200 - smooth])
    bands, tiles = np.moveaxis(colour, 2, 0), {"tiled": True, "blockxsize": 16, "blockysize": 16}
    for kind, options in [("JPEG", {}), ("TIFF", {"compression": "jpeg"})]:
        assert read(by_pillow(smooth, kind, **options)) == pytest.approx(smooth, abs=3)
        assert read(by_pillow(colour, kind, **options)) == pytest.approx(colour @ LUMA, abs=3)
    for options in ({"photometric": "ycbcr"}, {"photometric": "ycbcr", **tiles}, {"interleave": "band"}):
        assert read(by_rasterio(bands, compress="jpeg", **options), columns=[2]) == pytest.approx(bands[2], abs=8)


@pytest.mark.parametrize(("driver", "options"), [("PNG", {}), ("GTiff", {"photometric": "rgb", "compress": "lzw"})])
def test_colour_of_16_bits_is_exact(driver, options, read):
    bands = noise((3, 6, 7), "u2")
    assert read(by_rasterio(bands, driver, **options)) == pytest.approx(np.tensordot(LUMA, bands, 1), rel=1e-14)


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "JPEG", "WEBP"])
def test_every_orientation_is_turned_as_a_viewer_would(kind, read):
    for orientation in range(2, 9):
        (exif := Image.Exif())[274] = orientation
        content = by_pillow(GREY, kind, exif=exif, lossless=True)
        shown = ImageOps.exif_transpose(Image.open(io.BytesIO(content))).convert("L")
        same(read(content, notes="orientation tag"), shown)
        same(read(content, format="raw"), read(by_pillow(GREY, kind, lossless=True)))


def test_a_boolean_tiff_is_inverted_with_a_warning(read):
    content = by_tifffile(HOLES)
    same(read(content, warns="format: raw"), ~HOLES)
    same(read(content, format="picture", notes="inverted"), ~HOLES)
    same(read(content, format="raw"), HOLES)
    same(read(by_pillow(HOLES, "PPM"), format="raw"), ~HOLES)


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "BMP", "GIF"])
def test_a_palette_of_colours_may_be_a_map_of_labels(kind, read):
    labels, palette = GREY % 3, np.array([[255, 0, 0], [0, 99, 0], [0, 0, 255]])
    (image := Image.fromarray(labels)).putpalette(palette.ravel().tolist())
    content = by_pillow(image, kind)
    assert read(content, warns="format: raw") == pytest.approx(palette[labels] @ LUMA)
    assert read(content, format="picture") == pytest.approx(palette[labels] @ LUMA)
    same(read(content, format="raw"), labels)


def test_a_bmp_with_a_short_grey_palette(read):
    (image := Image.fromarray(HOLES.astype("u1"))).putpalette([0, 0, 0, 255, 255, 255])
    same(read(by_pillow(image, "BMP")), 255 * HOLES)


def masked(raster):
    raster.write_mask(~HOLES)
    raster.build_overviews([2, 4])


def test_missing_pixels(read):
    alpha, grey = np.where(HOLES, 0, 255).astype("u1"), GREY // 2
    marked = np.where(HOLES, 200, grey).astype("u1")
    lowest = float(np.finfo("f4").min)
    for content in [
        by_pillow(np.dstack([grey, alpha]), "PNG"),
        by_pillow(np.dstack([grey, grey, grey | ~alpha, alpha]), "TIFF"),
        by_pillow(marked, "PNG", transparency=200),
        by_pillow(marked, "GIF", transparency=200),
        by_rasterio(marked, nodata=200),
        by_rasterio(
            marked, nodata=200, then=lambda raster: raster.write_colormap(1, {i: (i,) * 3 for i in range(256)})
        ),
        by_rasterio(grey, then=masked),
        *(by_rasterio(np.where(HOLES, mark, grey.astype("f4")), nodata=mark) for mark in (lowest, -99.9, np.nan)),
        by_rasterio(np.where(HOLES, -np.inf, grey), nodata=-np.inf, driver="COG"),
        written(np.save, holed(grey, HOLES)),
    ]:
        same(read(content), holed(grey, HOLES))
        with pytest.raises(InputError, match="Only an image may have missing"):
            read(content, allows_missing=False)


def test_blocks_that_gdal_leaves_out_are_missing(read):
    values = np.full((32, 32), -5, "i2")
    values[:3, :3] = 1
    content = by_rasterio(values, nodata=-5, tiled=True, blockxsize=16, blockysize=16, sparse_ok=True)
    assert 0 in tifffile.TiffFile(io.BytesIO(content)).pages[0].dataoffsets
    same(read(content), holed(values, values < 0))


def test_a_mask_in_another_file_is_not_passed_over(read, tmp_path):
    (tmp_path / "image.msk").touch()
    read(by_rasterio(GREY), warns="image.msk")
    read(by_rasterio(GREY), missing=[])


@pytest.mark.parametrize(
    ("mark", "dtype", "typed"),
    [(-9999, "i2", -9999), (65535, "u2", 65535), (-999.9, "f4", -999.9), (-3.4028235e38, "f4", -3.4e38)],
)
def test_an_undeclared_mark_draws_a_warning(mark, dtype, typed, read):
    values = np.where(HOLES, np.array(mark, dtype), GREY.astype(dtype))
    for content in (written(np.save, values), by_tifffile(values)):
        same(read(content, warns="missing: ["), values)
        same(read(content, warns="missing: [", missing=[-7777]), values)
        same(read(content, missing=[]), values)
        same(read(content, missing=[typed]), holed(GREY, HOLES))


@pytest.mark.parametrize("values", [[0, 65535], [3, 40000, 65535], [-999, -500, 800], [-99, -80, -20], [1e30, 2e30]])
def test_ordinary_extremes_draw_no_warning(values, read):
    same(read(written(np.save, np.array([values]))), [values])


@pytest.mark.parametrize("flavour", [{"imagej": True}, {"ome": True}, {}])
@pytest.mark.parametrize("axes", ["CYX", "ZCYX"])
def test_channels_are_never_depth(flavour, axes, read):
    values = noise((5, 3, 6, 7)[-len(axes) :], "u2")
    content = by_tifffile(values, metadata={"axes": axes}, photometric="minisblack", **flavour)
    with pytest.raises(InputError, match=r"has 3 channels.*columns: \[0\]"):
        read(content)
    same(read(content, columns=[1]), values[..., 1, :, :])
    assert read(content, format="rgb") == pytest.approx(np.moveaxis(values, -3, -1) @ LUMA)
    same(read(content, format="volume"), values.reshape(-1, 6, 7))
    same(
        read(by_tifffile(values[0] if len(axes) > 3 else values, metadata={"axes": "ZYX"}, photometric=1, **flavour)),
        values.reshape(-1, 6, 7)[:3],
    )


def test_other_orders_of_axes(read):
    values = noise((2, 5, 6, 7))
    same(read(by_tifffile(values, ome=True, metadata={"axes": "CZYX"}), columns=[1]), values[1])
    same(read(by_tifffile(values[0], metadata={"axes": "YXC"}), columns=[6]), values[0, ..., 6])
    content = by_tifffile(values, imagej=True, metadata={"axes": "TZYX"})
    same(read(content, warns="2 (T) × 5 (Z)"), values.reshape(10, 6, 7))


def test_three_slices_that_tifffile_tags_as_colours(read):
    values = noise((3, 6, 7))
    content = by_tifffile(values, photometric="rgb", planarconfig="separate")
    assert read(content, warns="format: volume") == pytest.approx(np.tensordot(LUMA, values, 1))
    same(read(content, format="volume"), values)
    same(read(by_tifffile(COLOUR, photometric="rgb"), format="volume"), COLOUR)
    assert read(by_tifffile(COLOUR / 255, photometric="rgb")) == pytest.approx(COLOUR @ LUMA / 255)
    read(by_tifffile(noise((5, 6, 3), "f4"), photometric="rgb"), warns="format: volume")


def test_bands_must_be_picked(read):
    with pytest.raises(InputError, match=r"has 3 bands.*columns: \[0\]"):
        read(by_rasterio(noise((3, 4, 5), "f4")))


@pytest.mark.parametrize("axis", [0, 2])
def test_an_array_that_looks_like_colours(axis, read):
    tinted = np.stack([GREY * 0.9, GREY * 0.5, GREY * 0.7], axis)
    for values in (np.stack([GREY[:6, :8]] * 3, axis), tinted, *[COLOUR] * (axis == 2)):
        content = written(np.save, values)
        same(read(content, warns="format: rgb"), values)
        same(read(content, format="volume"), values)
        same(read(content, allows_missing=False), values)
        assert read(content, format="rgb") == pytest.approx(np.moveaxis(values, axis, -1) @ LUMA)
        same(read(content, columns=[2]), values.take(2, axis))


@pytest.mark.parametrize("shape", [(3, 3, 3), (4, 4, 4), (3, 40, 40), (4, 40, 40), (16, 16, 3), (12, 12, 4)])
def test_an_honest_volume_draws_no_warning(shape, read):
    ramp = np.indices(shape).sum(axis=0)
    for values in (ramp + noise(shape, "f8"), ramp, noise(shape) > 99, np.zeros(shape)):
        same(read(written(np.save, values)), values)


def test_an_archive_of_arrays(read, monkeypatch):
    content = written(np.savez_compressed, truth=np.zeros((99, 99)), noisy=GREY)
    same(read(content, columns=["noisy"]), GREY)
    with pytest.raises(InputError, match="holds the arrays truth, noisy"):
        read(content)
    monkeypatch.setattr(formats, "MAX_BYTES", 9999)
    with pytest.raises(InputError, match="once unpacked"):
        read(content, columns=["truth"])


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (written(np.save, np.array([[1, np.inf]])), {}, r"entry \[0, 1\] is not a finite"),
        (written(np.save, GREY).replace(b"(20, 35), }" + b" " * 9, b"(9999999, 999999), }"), {}, "cut short"),
        (written(np.save, GREY), {"format": "rgb"}, "3 or 4 channels"),
        (written(np.save, GREY), {"header": True}, "no use for 'header'"),
        (by_pillow(GREY, "PNG"), {"format": "table"}, "choose from picture, raw"),
        (b"1 2\n3 4\n", {"format": "raw"}, "this is text"),
        (by_pillow(COLOUR, "PNG"), {"format": "raw"}, "no single stored value"),
        (by_pillow(COLOUR, "PNG"), {"columns": [0, 1]}, "picks one channel"),
        (by_pillow(noise((2, 2, 4)), "PNG"), {}, "partly transparent"),
        (by_tifffile(np.ones((2, 2), complex)), {}, "kind of pixel"),
        (by_tifffile(noise((5, 6, 7)), truncate=True), {}, "declares a stack"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(content, keys, words, read):
    with pytest.raises(InputError, match=words):
        read(content, **keys)


SMALL = noise((2, 9, 8))
WRITERS = {
    "stack": lambda: by_tifffile(SMALL, metadata=None),
    "deflate": lambda: by_tifffile(SMALL[0], compression="zlib", tile=(16, 16)),
    "lzw": lambda: by_rasterio(SMALL[0].astype("f8"), compress="lzw", nodata=int(SMALL[0, 0, 0])),
    "npz": lambda: written(np.savez_compressed, SMALL),
    **{kind: lambda kind=kind: by_pillow(SMALL[0], kind) for kind in ("PNG", "JPEG", "GIF", "BMP", "WEBP")},
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_is_refused_quietly_and_a_short_one_never_misread(name, read, tmp_path, capfd, caplog):
    content, rng = WRITERS[name](), np.random.default_rng(0)
    whole = read(content)
    for length in rng.integers(16, len(content), 40):
        with contextlib.suppress(InputError):
            same(read(content[:length]), whole)
    for place in rng.integers(0, len(content), 40):
        (tmp_path / "image").write_bytes(content[:place] + rng.bytes(1) + content[place + 1 :])
        with contextlib.suppress(InputError):
            read_array(InputFile(tmp_path / "image"))
    assert not capfd.readouterr().err
    assert not [record for record in caplog.records if record.name == "tifffile"]
