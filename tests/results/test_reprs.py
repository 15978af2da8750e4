"""Results as text and as HTML."""

from xml.etree import ElementTree

import dask
import numpy as np
import pandas as pd
import pytest

AWKWARD = ["<b>x</b>", "$a_b$", 'a & "b"']


def table(columns=3):
    rng = np.random.default_rng(0)
    shared = rng.standard_normal((50, 1)) * np.resize([2, -2, 0], columns)
    return pd.DataFrame(shared + rng.standard_normal((50, columns))).add_prefix("c")


def parsed(result):
    return ElementTree.fromstring(result._repr_html_().replace("<br>", "<br/>"))


def html_rows(result):
    return [["".join(cell.itertext()) for cell in row] for row in parsed(result).iter("tr")]


def expected_cells(matrix, field):
    pvalues = matrix[field].to_numpy()
    stars = sum(pvalues <= level for level in (0.05, 0.01, 0.001))
    return [
        [label, *(f"{v:.3f}" + "*" * s for v, s in zip(values, stars[row], strict=True))]
        for row, (label, values) in enumerate(matrix.statistic.iterrows())
    ]


@pytest.mark.parametrize(("adjust", "field"), [(None, "pvalue"), ("holm", "pvalue_adjusted")])
def test_matrix_shows_values_and_stars(adjust, field):
    matrix = table(6).assoc.matrix(adjust=adjust)
    expected = expected_cells(matrix, field)
    lines = repr(matrix).splitlines()
    assert lines[0] == "Matrix: pearson (r), 6 × 6"
    assert [line.split() for line in lines[2:8]] == expected
    assert lines[8].startswith(f"{field}: * ≤ .05")
    assert html_rows(matrix) == [["", *matrix.statistic.columns], *expected]


def test_matrix_without_pvalues_has_no_stars():
    matrix = table().assoc.matrix(pvalue=None)
    assert "*" not in repr(matrix) + matrix._repr_html_()


def test_matrix_shows_gaps_and_skipped_columns():
    matrix = table().assign(flat=1.0, name="text").assoc.matrix()
    assert html_rows(matrix)[-1] == ["flat", *["NaN"] * 4]
    assert "Skipped: name (holds text)" in repr(matrix)
    assert "nan" not in matrix._repr_html_()  # as a shade, which no browser would read


def test_wide_matrix_is_cut_and_says_so():
    matrix = table(300).assoc.matrix()
    assert np.shape(html_rows(matrix)) == (13, 13)
    assert "300 × 300" in repr(matrix)
    assert "At most 12 rows and columns" in repr(matrix)


def test_lazy_matrix_computes_nothing():
    def refuse(*args, **options):
        raise AssertionError("The repr computed the graph.")

    matrix = table(6).assoc.matrix(chunks=3)
    with dask.config.set(scheduler=refuse):
        assert "tiles of 3 × 3" in repr(matrix)
        assert ".compute()" in matrix._repr_html_()


def test_pair_lists_every_field():
    pair = table().assoc.pair("c0", "c1")
    title, *lines = repr(pair).splitlines()
    assert title == "Pair: pearson (r) of 'c0' and 'c1'"
    assert [line.split() for line in lines] == html_rows(pair)
    shown = dict(html_rows(pair))
    assert tuple(shown) == pair.fields
    assert float(shown["pvalue"]) == pytest.approx(pair.pvalue, rel=1e-5, abs=0)


def test_labels_stay_literal():
    frame = table().set_axis(AWKWARD, axis=1).assign(**{"<i>note</i>": "text"})
    matrix, pair = frame.assoc.matrix(), frame.assoc.pair(*AWKWARD[:2])
    assert html_rows(matrix)[0][1:] == AWKWARD
    for result, labels in ((matrix, [*AWKWARD, "<i>note</i>"]), (pair, AWKWARD[:2])):
        root = parsed(result)
        assert all(label in "".join(root.itertext()) for label in labels)
        assert all(label in repr(result) for label in labels)
        assert not {"b", "i"} & {element.tag for element in root.iter()}
        # Notebooks typeset $…$ outside these classes.
        assert root.get("class").split() == ["tex2jax_ignore", "mathjax_ignore"]
