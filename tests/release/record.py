"""Write the record of the releases: ``python -m tests.release.record [call ...]``.

With names, only those calls' results are rewritten. Do that when a change corrects a wrong result,
in the same commit, and say why in its message. Without names it writes whatever the last release
lacks; stored files are never replaced. A new release gets a module of calls and a place in
`RELEASES`, and is recorded by its own code. Set ``PANDAS_FUTURE_INFER_STRING=0`` for that, or the
pickles hold a text type that the oldest admitted pandas cannot open.
"""

import inspect
import json
import pickle
import shutil
import sys
import tempfile
import warnings
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import dask.dataframe as dd
import numpy as np
import pandas as pd
import xarray as xr

import assoc_accessor as aa
from assoc_accessor import demo
from tests.release import calls_1, calls_2


class Release(NamedTuple):
    name: str
    calls: ModuleType

    @property
    def folder(self):
        return Path(__file__).parent / self.name

    def pickle_path(self, name):
        return self.folder / f"{name.lower().replace(' ', '_')}.pickle"

    def read(self, name):
        path = self.folder / f"{name}.json"
        return json.loads(path.read_text("utf-8")) if path.exists() else {}

    def write(self, name, entries):
        """An entry on each line, so that a diff shows which of them changed."""
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        (self.folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


RELEASES = Release("version_1", calls_1), Release("version_2", calls_2)
CONVERSIONS = {"dataset": "to_xarray", "frame": "to_frame", "table": "to_table"}


def quietly(call):
    with warnings.catch_warnings(action="ignore", category=aa.AssocWarning):
        return call()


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
        units = {"units": value.attrs["units"]} if "units" in value.attrs else {}
        return plain({"dims": value.dims, "values": values} | units)
    if isinstance(value, pd.DataFrame):
        columns = {label: column.tolist() for label, column in value.items()}
        index = {"index": value.index.tolist(), "levels": list(value.index.names)}
        return plain(index | {"columns": columns, "": value.attrs})
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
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
    frame, (sst, _) = calls_1.table(), calls_1.field()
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
            member = member.fget if isinstance(member, property) else member
            if not name.startswith("_") and callable(member) and member is not aa.AssocWarning:
                found[f"{prefix}.{name}"] = member
    return found


def parameters(function):
    """Name, kind and default of each."""
    listed = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed
    ]


def _save(dataset, path):
    if path.suffix == ".nc":
        dataset.to_netcdf(path)
    elif path.suffix == ".zarr":
        dataset.to_zarr(path, zarr_format=2)
    else:  # a zipped store, which is one file rather than dozens
        with tempfile.TemporaryDirectory() as folder:
            _save(dataset, store := Path(folder) / path.stem)
            shutil.make_archive(path.with_suffix(""), "zip", store)


def _store(release):
    calls = release.calls
    made = {name: quietly(make) for name, make in (calls.PICKLED | calls.DATASETS).items()}
    converted = {
        f"{name} {form}": getattr(result, method)()
        for name, result in made.items()
        if isinstance(result, aa.Matrix)
        for form, method in CONVERSIONS.items()
    }
    for file, name in calls.FILES.items():
        _save(made[name], release.folder / file)
    pickled = {name: made[name] for name in calls.PICKLED}
    pickled |= {name: getattr(aa, name)(**settings) for name, settings in calls.SETTINGS.items()}
    for name, value in pickled.items():
        release.pickle_path(name).write_bytes(pickle.dumps(value, protocol=5))
    release.write("stored", plain(made | converted))


def _record_results(release, names):
    found = {name: plain(quietly(release.calls.CALLS[name])) for name in names}
    release.write("results", release.read("results") | found)


def correct(names):
    if unknown := set(names).difference(*(release.calls.CALLS for release in RELEASES)):
        raise SystemExit(f"No release has the calls {sorted(unknown)}.")
    for release in RELEASES:
        if own := [name for name in names if name in release.calls.CALLS]:
            _record_results(release, own)


def complete(release):
    release.folder.mkdir(exist_ok=True)
    recorded = release.read("results")
    _record_results(release, [name for name in release.calls.CALLS if name not in recorded])
    signatures = {name: parameters(member) for name, member in public_callables().items()}
    release.write("signatures", signatures | release.read("signatures"))
    if not release.read("stored"):
        _store(release)


if __name__ == "__main__":
    if sys.argv[1:]:
        correct(sys.argv[1:])
    else:
        complete(RELEASES[-1])
