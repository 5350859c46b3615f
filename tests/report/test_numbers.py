import numpy as np
import pytest

from mrfmc.report.numbers import Notation, aligned


def written(value, std_error):
    return Notation.for_column([(value, std_error)]).estimate(value, std_error)


@pytest.mark.parametrize(
    ("value", "std_error", "text"),
    [
        (0.43112, 0.0037, "0.4311 ± 0.0037"),
        (0.43112, 0.00121, "0.4311 ± 0.0013"),
        (0.43112, 0.000995, "0.4311 ± 0.0010"),
        (1.0, 0.00098, "1.00000 ± 0.00098"),
        (43.112, 1.2, "43.1 ± 1.2"),
        (-0.00001, 0.004, "0.0000 ± 0.0040"),
        (2034.0, 6123.0, "2,000 ± 6,200"),
        (12.0, 6123.0, "0 ± 6,200"),
        (123456.0, 450.0, "123,460 ± 450"),
        (4.3499e-5, 6e-7, "4.350e-5 ± 0.060e-5"),
        (3.21e12, 4e10, "3.210e12 ± 0.040e12"),
        (2459000.123456, 2e-5, "2,459,000.123456 ± 0.000020"),
        (9.500000000002, 9e-12, "9.5 ± 9.0e-12"),
        (1 / 3, 2e-16, "0.333333… ± 2.0e-16"),
        (1e300, 1e-300, "1e300 ± 1.0e-300"),
        (0.5, 0.0, "0.5"),
        (2 / 3, 0.0, "0.666667"),
        (1234567.8, 0.0, "1,234,568"),
        (100.0, 0.0, "100"),
        (9.9999999e-8, 0.0, "1e-7"),
        (0.123456, None, "0.12346 ± ?"),
        (None, None, "–"),
    ],
)
def test_digits_follow_the_error(value, std_error, text):
    assert written(value, std_error) == text


def test_no_error_looks_smaller_than_it_is_and_rounding_stays_well_within_it():
    generator = np.random.default_rng(1)
    for _ in range(1000):
        value = generator.normal() * 10 ** generator.uniform(-20, 20)
        std_error = abs(value) * 10 ** generator.uniform(-8, 3)
        shown, error = (float(text.replace(",", "")) for text in written(value, std_error).split(" ± "))
        assert std_error <= error <= 1.1 * std_error and abs(shown - value) <= 0.06 * std_error
    assert Notation().error(0.01201) == "0.013"


@pytest.mark.parametrize(
    ("exact", "value", "std_error", "text"),
    [
        (0.43, 0.43112, 0.0037, "0.4300"),
        (12.3, 2034.0, 6123.0, "12"),
        (1e-17, 0.001, 0.002, "0"),
        (9.5, 9.5, 1e-13, "9.5"),
    ],
)
def test_an_exact_value_has_the_decimals_of_its_estimate(exact, value, std_error, text):
    assert Notation().beside(exact, value, std_error) == text


def test_a_large_logarithm_keeps_its_decimals():
    assert Notation(least_decimals=3).exact(974882.12345) == "974,882.123"


@pytest.mark.parametrize(
    ("column", "texts"),
    [
        ([(4.2e-5, 6e-7), (1.9e-4, 3e-6)], ["4.200e-5 ± 0.060e-5", "1.900e-4 ± 0.030e-4"]),
        (
            [(8e-5, 2e-5), (-12.5, 1.5), (2.0, 0)],
            ["  0.000080 ± 0.000020", "-12.5      ± 1.5     ", "  2                  "],
        ),
    ],
)
def test_a_column_has_one_notation_and_its_points_in_line(column, texts):
    notation = Notation.for_column(column)
    assert aligned([notation.estimate(*each) for each in column]) == texts
