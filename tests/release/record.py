"""Write the record of the release: ``python -m tests.release.record [call ...]``.

With names, only those calls' results are rewritten. Do that when a change corrects a wrong result,
in the same commit, and say why in its message. Without names it writes whatever is missing, which
is how a new release adds to the record; stored files are never replaced.
"""

import inspect
import json
import pickle
import sys
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import xarray as xr

import assoc_accessor as aa
from assoc_accessor import demo
from tests.release import calls

FOLDER = Path(__file__).parent / "version_1"
STORED = {"map": calls.saved_map, "matrix": calls.saved_matrix, "pair": calls.saved_pair}


def plain(value):
    """Any result as JSON's dicts, lists, numbers and text; None stands for NaN."""
    if isinstance(value, aa.Matrix | aa.Pair):
        skipped = {"skipped": value.skipped} if isinstance(value, aa.Matrix) else {}
        return plain({name: value[name] for name in value.fields} | skipped | {"": value.attrs})
    if isinstance(value, xr.Dataset):
        return plain({**value.variables, "": value.attrs})
    if isinstance(value, xr.Variable):
        values = (
            value.values.astype("M8[s]").astype(str) if value.dtype.kind == "M" else value.values
        )
        # New tests may lengthen the list of flags, so each code is recorded with its meaning.
        if "flag_meanings" in value.attrs:
            meanings = value.attrs["flag_meanings"].split()
            names = dict(zip(value.attrs["flag_values"], meanings, strict=True))
            values = np.vectorize(lambda code: f"{code} {names[code]}")(values)
        return plain({"dims": value.dims, "values": values})
    if isinstance(value, pd.DataFrame):
        columns = {label: column.tolist() for label, column in value.items()}
        return plain({"index": value.index.tolist(), "columns": columns, "": value.attrs})
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return None if np.isnan(value) else float(f"{value:.12g}")
    return value


def public_callables():
    frame, (sst, _) = calls.table(), calls.field()
    owners = {
        "aa": aa,
        "aa.jit": aa.jit,
        "Matrix": aa.Matrix,
        "Pair": aa.Pair,
        "DataFrame.assoc": type(frame.assoc),
        "Series.assoc": type(frame.a.assoc),
        "dask.assoc": type(dd.from_pandas(frame).assoc),
        "DataArray.assoc": type(sst.assoc),
        "Dataset.assoc": type(xr.Dataset().assoc),
    }
    found = {"demo.load_penguins": demo.load_penguins}
    for prefix, owner in owners.items():
        for name in getattr(owner, "__all__", None) or dir(owner):
            member = getattr(owner, name)
            if not name.startswith("_") and callable(member) and member is not aa.AssocWarning:
                found[f"{prefix}.{name}"] = member
    return found


def parameters(function):
    """Name, kind and default of each."""
    listed = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed
    ]


def read(name):
    path = FOLDER / f"{name}.json"
    return json.loads(path.read_text("utf-8")) if path.exists() else {}


def _write(name, entries):
    """An entry on each line, so that a diff shows which of them changed."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def _store():
    made = {name: make() for name, make in STORED.items()}
    _write("stored", plain(made | {"matrix dataset": made["matrix"].to_xarray()}))
    made["map"].to_netcdf(FOLDER / "map.nc")
    made["matrix"].to_xarray().to_netcdf(FOLDER / "matrix.nc")
    made.pop("map").to_zarr(FOLDER / "map.zarr", zarr_format=2)
    made |= {name: getattr(aa, name)(**settings) for name, settings in calls.SETTINGS.items()}
    for name, value in made.items():
        (FOLDER / f"{name.lower()}.pickle").write_bytes(pickle.dumps(value, protocol=5))


def main(corrected):
    FOLDER.mkdir(exist_ok=True)
    results = read("results")
    for name in corrected or [name for name in calls.CALLS if name not in results]:
        results[name] = plain(calls.outcome(name))
    _write("results", results)
    if not corrected:
        signatures = {name: parameters(member) for name, member in public_callables().items()}
        _write("signatures", signatures | read("signatures"))
        if not read("stored"):
            _store()


if __name__ == "__main__":
    main(sys.argv[1:])
