"""Frames as files really arrive, odd shapes and odd labels."""

import io

import numpy as np
import pandas as pd
import pytest

import assoc_accessor as aa
from tests.samples import FEW_DRAWS, METHODS, assert_same, messy_table

pytestmark = pytest.mark.filterwarnings("ignore:Λ is unreliable")


def read(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize(
    ("values", "advice"),
    [
        (["1,5", "2", "3,250"], r"'1,5'.*decimal=\",\""),
        (["1,200.5", "900", "3,400.1"], r"'1,200.5'.*thousands=\",\""),
        (["1,200", "900", "3,400"], r"'1,200'.*thousands=\",\" or decimal"),
        (["1.200,5", "900", "3"], r"decimal=\",\" and thousands=\".\""),
        (["900", "1 200", "3 400"], r"'1 200'.*thousands="),
        (["12%", "7%", "3.5%"], r"'12%'.*str.replace"),
        (["$5", "$7.20", "3 €"], r"'\$5'.*str.replace"),
        (["1.5", "n.a.", "2"], r"na_values=\['n.a.'\]"),
        (["?", "?", "?", "2"], r"na_values=\['\?'\]"),
        (["1", " ", "2"], r"na_values=\[' '\]"),
        (["R$ 1,50", "US$1.50", "3"], "str.replace"),
        (["1,00,000", "5", "7"], "thousands="),
        (["Jan 2020", "February 2020", "Mar 3, 2020"], "parse_dates="),
        (["39.1 mm", "40mm", "7"], "'39.1 mm'.*units"),
        (["mm", "1.5", "2"], r"'mm'.*skiprows="),
        (["2020-01-31", "2020-02-29", "2020-03-31"], "parse_dates="),
        (["1", "2", "3"], "pd.to_numeric"),
    ],
)
def test_text_that_looks_like_data_is_named_with_its_fix(values, advice):
    frame = pd.DataFrame({"good": range(len(values)), "bad": values})
    with pytest.warns(aa.AssocWarning, match=f"'bad'.*{advice}") as caught:
        assert list(frame.assoc.matrix().skipped) == ["bad"]
    assert caught[0].filename == __file__
    with pytest.raises(TypeError, match=f"'bad'.*{advice}"):
        frame.assoc.pair("good", "bad")


def test_one_marker_deep_in_a_long_column_is_found():
    frame = pd.DataFrame({"good": range(5000), "bad": [*map(str, range(4999)), "-"]})
    with pytest.warns(aa.AssocWarning, match=r"na_values=\['-'\]"):
        frame.assoc.matrix()


def test_real_text_is_skipped_without_a_warning():
    frame = messy_table(4, 3).assign(
        name=["Ann", "Bo", "R2", "Di"],
        kind=pd.Categorical(list("abab")),
        wave=1j,
        span=pd.Interval(0, 1),
    )
    assert list(frame.assoc.matrix().skipped) == ["name", "kind", "wave", "span"]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("a;b\n1;2\n3;5\n", "sep=';'"),
        ("a;b\n1,5;2,5\n3,5;5,5\n", "sep=';'"),
        ("Height, cm;Weight, kg\n1,5;2,5\n2,5;1,0\n", "sep=';'"),
        ("a\tb\n1\t2\n3\t5\n", r"sep='\\t'"),
        ("Report,,\na,b,c\n1,2,3\n3,5,4\n", "Unnamed: 1.*skiprows="),
        ("Report\na,b\n1,2\n3,5\n", "skiprows="),
        ("a,b\nmm,kg\n1,2\n3,5\n", "skiprows="),
        ("a,b\nx,y\nz,w\n", "no usable column.*'a' holds text"),
    ],
)
def test_a_misread_file_is_refused_with_its_fix(text, advice):
    with pytest.raises(ValueError, match=advice):
        read(text).assoc.matrix()


def test_empty_rows_and_odd_labels_give_the_clean_numbers():
    found = read(" Größe ,é b,\n1,2,\n,,\n2,1,\n3,4,\n5,6,\n").assoc.matrix().statistic
    assert found.loc[" Größe ", "é b"] == pytest.approx(0.902243638678)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rows", range(8))
def test_very_few_rows_give_numbers_or_nan(method, rows):
    frame = messy_table(columns=4)[:rows]
    pairs = frame.assoc.matrix(method, adjust="bh", **FEW_DRAWS).to_frame()
    assert pairs.n[0] == rows
    assert pairs.statistic.isna().all() or rows > 1
    assert pairs.pvalue.isna().equals(pairs.statistic.isna())
    assert not (pairs.ci_low > pairs.ci_high).any()


def test_no_columns_and_one_column():
    with pytest.raises(ValueError, match="no usable column"):
        pd.DataFrame().assoc.matrix()
    alone = messy_table()[["c0"]].assoc.matrix(adjust="bh")
    assert alone.statistic.shape == (1, 1)
    assert alone.to_frame().empty


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index(["u", "u", "v"]),
        pd.Index([0.5, None, (1, 2)], tupleize_cols=False),
        pd.MultiIndex.from_tuples([("b", 1), ("a", 2), ("b", 0)]),
        pd.date_range("2020", periods=3),
    ],
)
def test_labels_are_kept(labels):
    plain = messy_table(columns=3)
    frame = plain.set_axis(labels, axis=1).set_axis(pd.MultiIndex.from_product([[0, 0], range(20)]))
    for found in (frame.assoc.matrix(), frame.assoc.matrix(chunks=2).compute()):
        pd.testing.assert_index_equal(found.statistic.columns, labels)
        np.testing.assert_allclose(found.statistic, plain.corr())
        assert found.to_frame().y.iloc[-1] == labels[2]
        assert str(list(labels)[2]) in repr(found)
    assert_same(frame.assoc.top(3, chunks=2).compute(), frame.assoc.top(3))
    np.testing.assert_allclose(frame.assoc.corrwith(labels[2]).statistic, plain.corr().c2[:2])
    assert_same(frame.iloc[:, 0].assoc.corr(frame.iloc[:, 2]), plain.assoc.pair("c0", "c2"))


def test_ambiguous_labels_are_refused():
    frame = messy_table(columns=3).set_axis(["u", "u", "v"], axis=1)
    with pytest.raises(ValueError, match="2 columns answer to the label 'u'"):
        frame.assoc.pair("u", "v")
    with pytest.raises(ValueError, match="repeats the label 0"):
        pd.Series([1, 2, 3], [0, 0, 1]).assoc.corr(pd.Series([1, 2, 3], [0, 1, 1]))
