"""Images in text, as real libraries write them: with holes, as long tables, as ESRI grids and in Matrix Market."""

import numpy as np
import pandas
import pytest
import rasterio
import rasterio.shutil
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from mrfmc.errors import InputError
from mrfmc.readers.arrays.formats import read_array
from mrfmc.readers.arrays.series import read_series
from mrfmc.readers.input_file import InputFile

NA = np.nan
MARKET = "%%MatrixMarket matrix "
ESRI = "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "m.txt"


@pytest.fixture
def read(path):
    """Reads the text, or else the file as it is, and gives the array and all the warnings."""

    def read(text=None, allows_missing=True, **keys):
        if text is not None:
            path.write_text(text)
        file = InputFile(path, allows_missing=allows_missing, **keys)
        return read_array(file), " ".join(file.warnings)

    return read


def random_image(seed):
    """Its values are exact in 32 bits, and no row or column is wholly missing."""
    random = np.random.default_rng(seed)
    image = random.integers(-800, 800, random.integers(3, 8, 2)) / 16
    is_hole = random.random(image.shape) < 0.3
    is_hole[1], is_hole[:, 1] = False, False
    return np.where(is_hole, NA, image)


def as_long(image, names):
    frame = pandas.DataFrame(np.indices(image.shape).reshape(image.ndim, -1).T, columns=names)
    return frame.assign(value=image.ravel()).sample(frac=1, random_state=0)


def write_raster(path, image, nodata=-9999, driver="AAIGrid"):
    layout = {"height": len(image), "width": image.shape[1], "transform": rasterio.Affine(0.1, 0, 5, 0, -0.1, 60)}
    with rasterio.open(
        path.with_suffix(".tif"), "w", "GTiff", count=1, dtype="float32", nodata=nodata, **layout
    ) as out:
        out.write(np.where(np.isnan(image), nodata, image).astype("float32"), 1)
    rasterio.shutil.copy(path.with_suffix(".tif"), path, driver=driver)


def frame_writer(**options):
    return lambda path, image: pandas.DataFrame(image).to_csv(path, **options)


WRITERS = {
    "pandas": frame_writer(),
    "no index": frame_writer(index=False),
    "bare": frame_writer(index=False, header=False),
    "tabs": frame_writer(index=False, header=False, sep="\t"),
    "decimal commas": frame_writer(index=False, header=False, sep=";", decimal=","),
    "all quoted": frame_writer(index=False, header=False, quoting=1),
    "words quoted": frame_writer(quoting=2, na_rep="NA"),
    "spaces": frame_writer(index=False, header=False, sep=" ", na_rep="NA"),
    "numpy": np.savetxt,
    "long": lambda path, image: as_long(image, ["row", "col"]).to_csv(path),
    "long without holes": lambda path, image: as_long(image, ["y", "x"]).dropna().to_csv(path, index=False),
    "esri": write_raster,
    "esri with nan": lambda path, image: write_raster(path, image, NA),
    "esri with the least float": lambda path, image: write_raster(path, image, np.finfo("float32").min),
    "matrix market": lambda path, image: (scipy.io.mmwrite(out := path.open("wb"), image), out.close()),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_a_random_image_with_holes_reads_back_without_a_warning(writer, path, read):
    for seed in range(8):
        WRITERS[writer](path, image := random_image(seed))
        found, warnings = read()
        assert_array_equal(found, image, strict=True)
        assert not warnings


@pytest.mark.parametrize(
    ("text", "keys", "rows"),
    [
        ("1,NA,n/a\nNaN,#N/A,6\n?,null,<NA>", {}, [[1, NA, NA], [NA, NA, 6], [NA, NA, NA]]),
        ("1,,\n4,5,6\n7,,", {}, [[1, NA, NA], [4, 5, 6], [7, NA, NA]]),
        ("1,2,3\n" + "4,,\n" * 60, {}, [[1, 2, 3]] + [[4, NA, NA]] * 60),
        ("1,2\n,\n3,4", {}, [[1, 2], [NA, NA], [3, 4]]),
        ("1\t2\n\t\n3\t4", {}, [[1, 2], [NA, NA], [3, 4]]),
        ("a,b\n,\n3,4", {}, [[NA, NA], [3, 4]]),
        ("a,b,c\n1,2,\n3,4,", {}, [[1, 2, NA], [3, 4, NA]]),
        ("Survey,,\n,,\na,b,\n1,,\n3,4,", {}, [[1, NA], [3, 4]]),
        ("1,2,\n3,4,", {}, [[1, 2], [3, 4]]),
        ("Survey\nNorth\n1,,3", {}, [[1, NA, 3]]),
        ("x,y,value,remark\n0,0,1,dry\n1,0,2,", {}, [[1, 2]]),
        ("1,2,\n3,4,\n5,6", {}, [[1, 2], [3, 4], [5, 6]]),
        ('1.5\n""\n2.5\n""', {}, [[1.5], [NA], [2.5], [NA]]),
        ("1\n\n2\n3", {"missing": [""]}, [[1], [NA], [2], [3]]),
        ("1\n\n2\n3", {"missing": []}, [[1], [2], [3]]),
        (",,\n1,2,\n,,", {"missing": [""]}, [[NA, NA, NA], [1, 2, NA], [NA, NA, NA]]),
        ("x x\n1 -9\n- 2", {"missing": ["x", "-", -9]}, [[NA, NA], [1, NA], [NA, 2]]),
        ("0,1,2\n5,6,7", {"header": True}, [[5, 6, 7]]),
        ("0,1,2\n5,6,7", {"header": False}, [[0, 1, 2], [5, 6, 7]]),
        ("y,10,20\nn,1,2\ns,3,4", {"header": True, "row_labels": True}, [[1, 2], [3, 4]]),
        ("V1 V2\n1 5 6\n2 7 8", {"row_labels": True}, [[5, 6], [7, 8]]),
        ("a,,\nb,1,2", {"row_labels": True}, [[NA, NA], [1, 2]]),
        ("0,1.5\n1,2.5", {"row_labels": False}, [[0, 1.5], [1, 2.5]]),
        ("a,note,b\n1,x y,2\n3,,", {"columns": ["b", 0]}, [[2, 1], [NA, 3]]),
        ("x,y,z\n1,2,3", {"format": "table"}, [[1, 2, 3]]),
        ("Var1,Var2,Var3\n1,2,3", {}, [[1, 2, 3]]),
        ('"","Var1","Var2","Freq"\n"1","A","A",5\n"2","B","A",6\n"3","A","B",7', {}, [[5, 7], [6, NA]]),
        ("lon,lat,t\n0.1,50,1\n0.2,50,2\n0.1,51,3\n0.4,51,4", {}, [[3, NA, NA, 4], [1, 2, NA, NA]]),
        ("x,y,z\n0,0,1\n0.333,0,2\n0.667,0,3\n1,0,4", {}, [[1, 2, 3, 4]]),
        ("v,c,r\n5,0,-1\n-1,1,-1", {"format": "long", "columns": ["r", "c", "v"], "missing": [-1]}, [[5, NA]]),
        (ESRI.upper() + "NODATA_VALUE 0\n1 2\n3\n0 5,5\n6", {}, [[1, 2, 3], [NA, 5.5, 6]]),
        (MARKET + "array integer symmetric\n2 2\n1\n2.5\n3", {}, [[1, 2.5], [2.5, 3]]),
        (MARKET + "array real skew-symmetric\n2 2\n4", {}, [[0, -4], [4, 0]]),
        (MARKET + "coordinate pattern general\n1 2 1\n1 2", {}, [[0, 1]]),
    ],
)
def test_readings_that_are_not_in_doubt(text, keys, rows, read):
    found, warnings = read(text, **keys)
    assert_array_equal(found, np.array(rows, float), strict=True)
    assert not warnings


@pytest.mark.parametrize(
    ("text", "shape", "advice"),
    [
        ("0,5.5,6.5\n1,7.5,8.5", (2, 3), "row_labels: true"),
        ("1,0,1\n2,1,1\n3,0,0\n4,1,0", (4, 3), "row_labels: true"),
        ("row,a,b\n7,0,1\n9,1,1", (2, 3), "row_labels: true"),
        ("0 1 2 3\n1 0 0 1", (2, 4), "header: true"),
        ("0,1,2\n0.5,1,2.5\n2,3,4", (3, 3), "header: true"),
        ("0,1,2\n0.5,1,2\n1.5,3,4", (2, 3), "header: false"),
        ("1,2,3\n0.5,1.5,2.5", (2, 3), "header: true"),
        (",10,20,30\n5,1,0,1\n6,0,0,1\n7,1,1,0", (3, 3), "header: false"),
        (",0,1\n0,1,1\n1,0,0", (2, 2), "header: false"),
        ("1\n\n2\n3", (3, 1), "missing: ['']"),
        ("1,2\n3,4\n,", (2, 2), "missing: ['']"),
        (",\n1,\n3,4\n,", (4, 2), "missing: []"),
        ("1.5  3.25\n 2.5 3.5", (2, 2), "write NA"),
        ("1 2\n-9999 3", (2, 2), "missing: [-9999]"),
        ("row,col,v\n0,0,1\n1,0,2\n90,0,3", (91, 1), "stray coordinate"),
    ],
)
def test_a_reading_on_thin_evidence_draws_a_warning(text, shape, advice, read):
    found, warnings = read(text)
    assert found.shape == shape
    assert advice in warnings


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("1,inf\n2,3", {}, ":1: value 2 is 'inf'"),
        ("1,2\n-,3", {}, r":2: value 1 is '-'.*missing: \['-'\]"),
        ("1,2\n1_0,3", {}, ":2: value 1 is '1_0'"),
        ("1 2 3\n4  6\n7 8 9", {}, ":2: 2 values.*Write NA"),
        ("1,2,3\n4,5\n7,8,9", {}, ":2: 2 values"),
        ("0,1,2\n5,6,7", {}, "header: true.*header: false"),
        ("name,a,b\nx,1,2\ny,3,4", {}, "row_labels: true"),
        ("x,y,v\n0,0,1\n0,1,2\n0,0,3", {}, ":4: these coordinates are also on line 2"),
        ("x,y,v\n0,0,1\n,1,2", {}, ":3: value 1 is missing. A coordinate"),
        ("x,y,v\n0,0,1\n0.13,0,2\n0.7,0,3", {}, "not evenly spaced"),
        ("x,y,v\n0,0,1\n1,1,2\n8000,8000,3", {}, "3 entries span a grid of 8,001 × 8,001"),
        ("x,y,yield,ph\n0,0,1,7", {}, r"columns: \[y, x, ph\]"),
        ("x,y,v\n0,0,1\n1,1,2", {"allows_missing": False}, "no row has 'y' = 0 and 'x' = 1"),
        ("a,b,c\n0,0,1", {"format": "long", "columns": ["a", "b"]}, "'columns' has 2 entries"),
        (ESRI + "1 2 3\n4 5", {}, "2 rows of 3 pixels, but 5 values"),
        (ESRI + "1 2 3\n4 x 6", {}, ":7: 'x' is not a finite number"),
        (ESRI + "nodata_value 5\n1 2 3\n4 5 6", {"allows_missing": False}, ":8: a pixel has no data"),
        (ESRI + "1 2 3\n4 5 6", {"header": True}, "no use for 'header'"),
        (MARKET + "array real general\n8000 8000\n1", {}, ":2: declares 64,000,000 entries"),
        (MARKET + "array real general\n1 1\n1,5", {}, ":3: expected one number"),
        (MARKET + "array complex general\n1 1\n1 5", {}, "'complex' is not read"),
        (MARKET + "coordinate real general\n8000 8000 1\n1 1 1", {}, "span a grid"),
        (MARKET + "coordinate real general\n2 2 2\n1 1 1\n1 1 2", {}, ":4: this entry is also on line 3"),
    ],
)
def test_refusals_name_the_place_or_the_key(text, keys, words, read):
    with pytest.raises(InputError, match=words):
        read(text, **keys)


def test_a_long_table_of_a_volume_says_how_it_was_laid_out(path):
    volume = np.arange(24.0).reshape(2, 3, 4)
    as_long(volume, ["z", "y", "x"])[["x", "y", "z", "value"]].to_csv(path, index=False)
    assert_array_equal(read_array(file := InputFile(path)), volume, strict=True)
    assert "the rows follow 'y' from 0 to 2 in steps of 1" in file.notices


def test_the_xyz_of_gdal_draws_a_warning_until_its_format_is_given(path, read):
    write_raster(path, image := random_image(0), driver="XYZ")
    assert "format: long" in read()[1]
    found, warnings = read(format="long", columns=[1, 0, 2], missing=[-9999])
    assert_array_equal(found, image[::-1], strict=True)  # y rises from row to row
    assert not warnings


def test_a_sparse_matrix_has_zeros_where_it_lists_nothing(path, read):
    with path.open("wb") as out:
        scipy.io.mmwrite(out, scipy.sparse.coo_array([[0, 1.5, 0], [2, 0, 3]]))
    assert read()[0].tolist() == [[0, 1.5, 0], [2, 0, 3]]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("1.5\n2", {}),
        ("1.5 2", {}),
        ('"","x"\n"1",1.5\n"2",2', {}),
        ("2024\n1.5\n2", {"header": True}),
        ("who,height,age\nAnn,1.5,\nBob,2,7", {"columns": ["height"]}),
    ],
)
def test_observations(text, keys, path):
    path.write_text(text)
    assert read_series(InputFile(path, **keys)).tolist() == [1.5, 2]


def test_observations_in_several_columns_need_a_choice(path):
    path.write_text("height,age\n1.5,3\n2,7")
    with pytest.raises(InputError, match=r"height, age, as in .*columns: \[age\]"):
        read_series(InputFile(path))
