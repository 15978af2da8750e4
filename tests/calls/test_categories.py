"""Nominal columns in every call: on tables, fields and dask input."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.distributed import Client, LocalCluster

import assoc_accessor as aa
from tests.samples import FEW_DRAWS, ON_CATEGORIES, assert_has_fields, assert_same, cell, grid_cell

EACH = pytest.mark.parametrize("method", [*ON_CATEGORIES, "mixed"])
TEXT = ["kind", "rare", "answer"]


def survey(rows=120):
    """Text with gaps, a level that comes late, a rating, and a yes or no."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=(4, rows)) + rng.normal(size=rows)
    frame = pd.DataFrame(
        {
            "kind": np.array(["é", "b", "<c>"])[np.digitize(z[0], [-1, 0.5])],
            "rare": np.array(list("pqrs"))[np.digitize(z[1], [0, 2, 2.6])],
            "rating": np.digitize(z[2], [-2, -1, 0, 1]),
            "answer": np.where(z[3] > 0, "yes", "no"),
        }
    )
    frame.loc[rows - 2 :, "kind"] = "late"
    return frame.assign(kind=frame.kind.mask(rng.random(rows) < 0.1))


def with_own_categories(frame, partitions=4):
    parted = dd.from_pandas(frame, npartitions=partitions)
    return parted.astype({name: "category" for name in TEXT if name in frame})


@EACH
def test_every_call_gives_what_the_lone_pair_gives(method):
    frame = survey()
    before = frame.copy()
    matrix = frame.assoc.matrix(method, **FEW_DRAWS)
    rows = frame.assoc.corrwith("rating", method, **FEW_DRAWS)
    for x in TEXT:
        complete = frame[[x, "rating"]].dropna()
        pair = aa.pair(list(complete[x]), list(complete.rating), method, **FEW_DRAWS)
        assert_has_fields(cell(matrix, x, "rating"), pair)
        assert_has_fields(rows.loc[x], pair)
    pairs = matrix.to_frame()
    expected = pairs.loc[pairs.statistic.abs().nlargest(2).index].reset_index(drop=True)
    assert_same(frame.assoc.top(2, method, **FEW_DRAWS), expected)
    assert_same(frame.assoc.matrix(method, chunks=3, **FEW_DRAWS).compute(), matrix)
    assert_same(pickle.loads(pickle.dumps(matrix)), matrix)
    assert frame.equals(before)


@EACH
@pytest.mark.parametrize("dtype", [object, "category", "string[pyarrow]", "string[python]"])
def test_the_type_of_a_nominal_column_changes_nothing(method, dtype):
    found = survey().astype(dict.fromkeys(TEXT, dtype)).assoc.matrix(method, **FEW_DRAWS)
    assert_same(found, survey().assoc.matrix(method, **FEW_DRAWS))


@EACH
@pytest.mark.parametrize("rows", [9, 120])
def test_partitions_need_not_share_categories(method, rows):
    frame = survey(rows)
    for parted in (with_own_categories(frame), dd.from_pandas(frame, npartitions=7)):
        for call in (
            lambda table, **cut: table.assoc.matrix(method, adjust="bh", **cut, **FEW_DRAWS),
            lambda table, **cut: table.assoc.top(3, method, **cut, **FEW_DRAWS),
            lambda table, **cut: table.assoc.corrwith("answer", method, **FEW_DRAWS),
            lambda table, **cut: table.assoc.pair("rare", "answer", method, **FEW_DRAWS),
        ):
            assert_same(call(parted, chunks=3).compute(scheduler="synchronous"), call(frame))


@pytest.mark.parametrize("method", ["cramer", "theil"])
def test_counts_stream_and_decide_on_identifiers_from_whole_columns(method):
    rng = np.random.default_rng(1)
    frame = survey(600).assign(
        postcode=[f"p{code}" for code in rng.integers(150, size=600)],  # crowded in each partition
        key=rng.integers(2**62, size=5)[rng.integers(5, size=600)],
        height=rng.normal(size=600),
    )
    lazy = with_own_categories(frame, 9).assoc.matrix(method, pvalue="asymptotic", chunks=4)
    assert not any("gather" in str(key) for key in lazy.__dask_graph__())
    with pytest.warns(aa.AssocWarning, match="Pairs with 'height' are NaN") as caught:
        found = lazy.compute().to_xarray()
    assert len(caught) == 1
    assert found.statistic.sel(x="height").isnull().all()
    expected = frame.assoc.matrix(method, pvalue="asymptotic").to_xarray()
    assert_same(found.drop_sel(x="height", y="height"), expected)


@pytest.mark.slow
def test_parquet_on_a_cluster(tmp_path):
    frame = survey()
    for place, start in enumerate(range(0, 120, 40)):
        part = frame[start : start + 40].astype(dict.fromkeys(TEXT, "category"))
        part.to_parquet(tmp_path / f"{place}.parquet")
    parted = dd.read_parquet(tmp_path)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as own,
        Client(own),
    ):
        for method in ("cramer", "mixed"):
            assert_same(parted.assoc.matrix(method).compute(), frame.assoc.matrix(method))
        assert_same(parted.assoc.corrwith("answer").compute(), frame.assoc.corrwith("answer"))


@EACH
@pytest.mark.parametrize("chunks", [None, {"time": 50, "cell": 1}])
def test_a_text_field_is_nominal(method, chunks, tmp_path):
    frame = survey()
    field = xr.DataArray(frame[TEXT].fillna("").to_numpy(str), dims=["time", "cell"])
    field = field.chunk(chunks) if chunks else field
    rating = xr.DataArray(frame.rating.to_numpy(), dims="time")
    found = field.assoc.corr(rating, method, **FEW_DRAWS).compute()
    matrices = xr.Dataset({"text": field, "rating": rating}).assoc.matrix(method, **FEW_DRAWS)
    for place, x in enumerate(TEXT):
        expected = frame.assoc.pair(x, "rating", method, **FEW_DRAWS)
        assert_has_fields(grid_cell(found, cell=place), expected)
        assert_has_fields(
            grid_cell(matrices.compute(), cell=place, variable=0, variable_2=1), expected
        )
    found.to_netcdf(tmp_path / "map.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "map.nc"), found)


def test_regimes_against_a_field():
    frame = survey()
    field = xr.DataArray(np.random.default_rng(2).normal(size=(120, 2)), dims=["time", "cell"])
    expected = aa.pair(frame.rare, field.values[:, 1], "mixed", **FEW_DRAWS)
    flags = {"flag_values": np.arange(4), "flag_meanings": "p q r s"}
    for regimes in (
        xr.DataArray(pd.Categorical(frame.rare), dims="time"),
        xr.DataArray(pd.factorize(frame.rare)[0], dims="time", attrs=flags),
        frame.rare.to_numpy(),
    ):
        found = grid_cell(field.assoc.corr(regimes, "mixed", **FEW_DRAWS), cell=1)
        assert (found["measure"], found["statistic"]) == ("eta", pytest.approx(expected.statistic))
    with pytest.warns(aa.AssocWarning, match="cannot be taken as categories"):
        assert field.assoc.corr(field[:, 0], "eta").statistic.isnull().all()


def test_identifiers_and_measurements_are_not_categories():
    frame = survey().assign(name=[f"n{row}" for row in range(120)], height=np.arange(120.0) ** 2)
    for method, skipped in (("cramer", {"name", "height"}), ("mixed", {"name"}), ("eta", {"name"})):
        found = frame.assoc.matrix(method, **FEW_DRAWS)
        assert set(found.skipped) == skipped
        assert "identifier or a measurement" in found.skipped["name"]
    assert found.statistic.loc["height"].isna().all()
    assert found.statistic["height"].drop("height").notna().all()
    assert "height" in frame.assoc.corrwith("rating", "eta").attrs["skipped"]
    for x, y, method in (("kind", "name", "mixed"), ("height", "rating", "eta")):
        with pytest.raises(ValueError, match=r"'(name|height)' is an identifier or a measurement"):
            frame.assoc.pair(x, y, method)
    with pytest.raises(ValueError, match="no usable column"):
        frame[["name", "height"]].assoc.matrix("theil")


@pytest.mark.parametrize(("distinct", "rows", "kept"), [(20, 20, 1), (21, 41, 0), (21, 42, 1)])
def test_the_edges_of_the_identifier_rule(distinct, rows, kept):
    frame = pd.DataFrame({"a": np.arange(rows) % distinct, "b": np.arange(rows) % 2})
    assert len(frame.assoc.matrix("cramer", pvalue=None).statistic) == 1 + kept


def test_misread_numbers_keep_their_warning():
    frame = survey().assign(dose=np.resize(["0,5", "1,5", "2,5"], 120))
    for call in (
        lambda: frame.assoc.matrix("mixed", pvalue=None),
        lambda: dd.from_pandas(frame, 2).assoc.matrix("cramer", pvalue=None).compute(),
        lambda: frame.assoc.pair("rating", "answer", covariates="dose"),
    ):
        with pytest.warns(aa.AssocWarning, match="'dose' was taken as categories.*decimal="):
            call()


@pytest.mark.parametrize("method", ["pearson", "kendall", "polychoric"])
def test_a_two_level_column_named_outright_is_zero_and_one(method):
    frame = survey()
    expected = aa.pair(frame.rating, frame.answer == "yes", method)
    rating, answer = (xr.DataArray(frame[c].to_numpy(), dims="time") for c in ("rating", "answer"))
    for table in (frame, with_own_categories(frame)):
        found = table.assoc.pair("rating", "answer", method).compute()
        assert_same(found, expected)
        assert "'yes' is 1" in repr(found)
    for rows in (
        frame.assoc.corrwith("answer", method),
        with_own_categories(frame).assoc.corrwith("answer", method).compute(),
    ):
        assert_has_fields(rows.loc["rating"], expected)
        assert rows.attrs["coding"] == "in 'answer', 'yes' is 1 and 'no' is 0"
    assert_has_fields(grid_cell(found := rating.assoc.corr(answer, method)), expected)
    assert "'yes' is 1" in found.attrs["coding"]
    turned = pd.Categorical(frame.answer, ["unused", "yes", "no"])
    assert aa.pair(frame.rating, turned, method).statistic == pytest.approx(-expected.statistic)


def test_the_correlations_go_on_skipping_text_and_point_to_mixed():
    found = survey().assoc.matrix("spearman")
    assert list(found.skipped) == TEXT
    assert '"mixed"' in repr(found)
    for table in (survey(), with_own_categories(survey())):
        with pytest.raises(TypeError, match=r"'kind'.*\"mixed\""):
            table.assoc.pair("rating", "kind").compute()


@pytest.mark.parametrize("by", [None, "sex"])
def test_a_printed_mixed_matrix_sets_apart_what_has_no_sign(penguins, by):
    found = penguins[["species", "sex", "year", "body_mass_g"]].assoc.matrix("mixed", by=by)
    assert "V and η have no sign" in repr(found)
    assert found._repr_html_().count("117,87,177") == (10 if by else 12)


def test_compare_offers_what_suits_the_columns(penguins):
    def offered(x, y):
        return list(penguins.assoc.compare(x, y, pvalue=None, ci=None).index)

    assert offered("species", "island") == ["cramer", "theil", "mixed"]
    assert offered("species", "bill_length_mm") == ["eta", "mixed"]
    assert {"pearson", "polychoric", "eta"} < set(offered("sex", "bill_length_mm"))
    assert offered("bill_depth_mm", "body_mass_g")[-1] == "rv"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alternative": "less"}, "For some pairs 'mixed' is 'eta'.*no sign"),
        ({"autocorrelation": "ar1"}, "block_size="),
        ({"pvalue": "phase"}, "block_size="),
    ],
)
def test_options_that_categories_cannot_honour_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        survey().assoc.matrix("mixed", **options)
