"""This module reads what ImageJ, OME and tifffile declare about the pages of a TIFF."""

import json
import math
from typing import Any
from xml.etree import ElementTree

from mrfmc.errors import InputError
from mrfmc.readers.input_file import InputFile

Axes = list[tuple[str, int]]  # each axis's letter and length, slowest first


def declared_axes(tiff: Any, pages: list[Any], file: InputFile) -> Axes:
    """Give the axes of the stack of pages, with rows and columns. C stands for channels, and Q for no meaning.

    tifffile's own series would trust any declared size, and look for the other files of an OME set.
    """
    first = pages[0]
    plane = [("Y", first.imagelength), ("X", first.imagewidth)]
    if tiff.is_imagej and tiff.imagej_metadata.get("images", len(pages)) != len(pages):
        images = tiff.imagej_metadata["images"]
        raise InputError(f"{file.path}: declares {images} images, but has {len(pages)} pages. Save the pixels as .npy.")
    if shaped_description(first).get("truncated") and len(pages) == 1:
        raise InputError(f"{file.path}: declares a stack, but has one page. Save the pixels as .npy.")
    try:
        axes = _ome(first) + plane if tiff.is_ome else _imagej(tiff) + plane if tiff.is_imagej else _shaped(first)
    except (ValueError, KeyError, TypeError, ElementTree.ParseError):
        axes = []
    if first.samplesperpixel > 1:  # a pixel's samples may be declared as channels too
        axes = [(letter, size) for letter, size in axes if letter not in "CS" or size != first.samplesperpixel]
    if math.prod(size for _, size in axes) == len(pages) * first.imagelength * first.imagewidth and axes:
        return axes
    if len(pages) > 1 and any(letter == "C" and size > 1 for letter, size in axes) and file.format != "volume":
        raise InputError(
            f"{file.path}: declares channels, but its {len(pages)} pages are not one whole picture. Save one channel "
            f"of one picture, or take the pages as slices with {file.setting(format='volume')}."
        )
    return [("Q", len(pages)), *plane]


def shaped_description(page: Any) -> dict[str, Any]:
    """Give what tifffile noted about the array that it saved, if it wrote this file."""
    try:
        description = json.loads(page.description)
    except ValueError:
        return {}
    return description if isinstance(description, dict) and "shape" in description else {}


def _shaped(page: Any) -> Axes:
    description = shaped_description(page)
    shape = [int(size) for size in description["shape"]]
    axes = list(zip(description.get("axes", "Q" * len(shape)).upper().replace("S", "C"), shape, strict=True))
    return axes if page.samplesperpixel == 1 or "axes" in description else []


def _imagej(tiff: Any) -> Axes:
    metadata = tiff.imagej_metadata
    keys = {"C": "channels", "Z": "slices", "T": "frames"}
    order = str(metadata.get("order")).upper()
    order = order if sorted(order) == sorted(keys) else "CZT"
    return [(letter, int(metadata.get(keys[letter], 1))) for letter in reversed(order)]


def _ome(page: Any) -> Axes:
    pixels = ElementTree.fromstring(page.description).find(".//{*}Pixels")
    if pixels is None:
        return []
    return [(letter, int(pixels.attrib[f"Size{letter}"])) for letter in reversed(pixels.attrib["DimensionOrder"][2:])]
