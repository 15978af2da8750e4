"""The correlation table of a paper."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

AWKWARD = ["<b>a</b> & co", r"$x_1^2$ \ {y} 5%", "[a](b) | *c* `d` #e ~f~", "two\nlines--α"]


@pytest.fixture
def birds(penguins):
    return penguins[["bill_length_mm", "bill_depth_mm", "year"]]


def awkward_matrix():
    values = np.random.default_rng(0).normal(size=(30, 4)).cumsum(axis=1)
    return pd.DataFrame(values, columns=AWKWARD).assoc.matrix()


def test_cells_stars_and_note(birds):
    table = birds.assoc.matrix(adjust="holm").to_table()
    assert table.to_numpy().tolist() == [
        ["—", "", ""],
        ["−0.24***", "—", ""],
        ["0.05", "−0.06", "—"],
    ]
    assert list(table.index) == list(table.columns) == list(birds)
    assert table.attrs["note"] == (
        "Note. Cells show Pearson's r. n = 342. The p-values are adjusted for multiple tests by "
        "Holm's method. * p ≤ 0.05, ** p ≤ 0.01, *** p ≤ 0.001."
    )


def test_stars_follow_the_adjusted_pvalues():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 15)))
    for adjust, field in ((None, "pvalue"), ("bonferroni", "pvalue_adjusted")):
        matrix = frame.assoc.matrix(adjust=adjust)
        stars = matrix.to_table(triangle=None).map(lambda cell: cell.count("*"))
        assert stars.equals(sum(matrix[field] <= level for level in (0.05, 0.01, 0.001)))
        assert stars.any(axis=None) == (adjust is None)
    untested = frame.assoc.matrix(pvalue=None).to_table()
    assert "*" not in untested.to_csv() + untested.attrs["note"]


def test_intervals_decimals_and_triangles(birds):
    matrix = birds.assoc.matrix(confidence_level=0.9)
    expected = stats.pearsonr(*birds.dropna().to_numpy().T[:2])
    low, high = expected.confidence_interval(0.9)
    table = matrix.to_table(decimals=3, ci=True, triangle="upper")
    cell = f"{expected.statistic:.3f}*** [{low:.3f}, {high:.3f}]"
    assert (table.iloc[0, 1], table.iloc[1, 0]) == (cell.replace("-", "−"), "")
    assert "90% confidence intervals" in table.attrs["note"]


def test_a_matrix_that_is_not_symmetric_is_whole(birds):
    directed = birds.assoc.matrix("xi", ci=None).to_table()
    assert (directed != "").all(axis=None)
    assert "Rows are x" in directed.attrs["note"]
    assert birds.assoc.matrix(other=birds).to_table().iloc[0].tolist()[:2] == [
        "1.00***",
        "−0.24***",
    ]


def test_mixed_cells_say_which_have_no_sign(penguins):
    table = penguins.assign(flat=1.0).assoc.matrix("mixed").to_table()
    assert table.loc[["island", "body_mass_g"], "species"].tolist() == [
        "0.66*** (V)",
        "0.80*** (η)",
    ]
    assert table.loc["flat", "year"] == "NaN"
    for words in ("Spearman's ρ, Cramér's V or", "V or η have no sign", "n = 333 to 344"):
        assert words in table.attrs["note"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"covariates": "species"}, "1 covariate is partialled out"),
        ({"partial": True}, "given all the other variables"),
        ({"weights": "year"}, "Rows are weighted"),
        ({"alternative": "less"}, "one-sided (less) and not adjusted"),
        ({"autocorrelation": "ar1"}, "allow for autocorrelation"),
        ({"by": "sex", "contrast": ("male", "female")}, "differences ('male' minus 'female') in"),
    ],
)
def test_the_note_states_the_options(penguins, options, words):
    assert words in penguins.assoc.matrix(**options).to_table().attrs["note"]


def test_groups_and_lazy_results(birds, penguins):
    grouped = birds.assoc.matrix(by=penguins.species)
    assert (
        grouped.to_table()
        .loc["Gentoo"]
        .equals(birds[penguins.species == "Gentoo"].assoc.matrix().to_table())
    )
    assert "| Gentoo / year " in grouped.to_table("markdown")
    assert birds.assoc.matrix(chunks=2).to_table("html") == birds.assoc.matrix().to_table("html")


@pytest.mark.parametrize("format", ["html", "markdown"])
def test_a_reader_sees_the_labels_as_they_were_written(format):
    matrix = awkward_matrix()
    text, table = matrix.to_table(format, ci=True), matrix.to_table(ci=True)
    if format == "markdown":
        text = pytest.importorskip("markdown").markdown(text, extensions=["tables"])
    page = ElementTree.fromstring(f"<div>{text}</div>")
    rows = [[" ".join((cell.text or "").split()) for cell in row] for row in page.iter("tr")]
    labels = [" ".join(label.split()) for label in AWKWARD]
    assert rows[0][1:] == [row[0] for row in rows[1:5]] == labels
    assert [row[1:] for row in rows[1:5]] == table.to_numpy().tolist()
    assert table.attrs["note"] in "".join(page.itertext())


def test_latex_is_escaped():
    text = awkward_matrix().to_table("latex", ci=True)
    assert text.isascii()
    lines = [line for line in text.splitlines() if line.endswith(r"\\")]
    assert [len(re.findall(r"(?<!\\)&", line)) for line in lines] == [4] * 5
    assert [line.split(" & ")[0] for line in lines[1:]] == [
        r"\textless{}b\textgreater{}a\textless{}/b\textgreater{} \& co",
        r"\$x\_1\textasciicircum{}2\$ \textbackslash{} \{y\} 5\%",
        r"{[}a{]}(b) \textbar{} $^{*}$c$^{*}$ \textasciigrave{}d\textasciigrave{} \#e "
        r"\textasciitilde{}f\textasciitilde{}",
        r"two lines-{}-$\alpha$",
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "tex"}, "Did you mean 'latex'"),
        ({"decimals": -1}, "from 0 to 15"),
        ({"triangle": "both"}, "Unknown triangle"),
        ({"ci": True}, "made with ci=None"),
        ({"decimal": 3}, "Did you mean 'decimals'"),
    ],
)
def test_bad_options_are_explained(birds, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        birds.assoc.matrix(ci=None).to_table(**options)
