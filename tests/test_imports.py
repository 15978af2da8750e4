"""xarray and dask load when they are used, and get their accessors in any order of import."""

import pickle
import subprocess
import sys

import pandas as pd

START = """
import importlib, importlib.util, pickle, sys, threading
import pandas as pd

def loaded():
    return {"xarray", "dask", "distributed", "matplotlib", "tqdm", "scipy.stats"} & set(sys.modules)

frame = pd.DataFrame({"a": [1.0, 2, 3, 5], "b": [2.0, 1, 4, 6]})
"""


def run(script, given=b""):
    command = [sys.executable, "-W", "error", "-c", START + script]
    done = subprocess.run(command, input=given, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_pandas_calls_load_neither_and_later_imports_get_the_accessor():
    run("""
import gc, assoc_accessor as aa

assert gc.isenabled()
assert "scipy.special" not in sys.modules, "Take its functions from assoc_accessor.kernels.special."
matrix = frame.assoc.matrix()
print(matrix, matrix.to_frame(), aa.pair(frame.a, frame.b), frame.assoc.corrwith("a"))
print(frame.assoc.top(1), frame.assoc.trend(), frame.assoc.pair("a", "b", by=[0, 0, 0, 0]))
assert not loaded(), loaded()

assert importlib.util.find_spec("xarray").loader.get_filename().endswith("__init__.py")
assert not loaded(), loaded()
dataset = frame.to_xarray()
found = dataset.a.assoc.corr(dataset.b, dim="index").statistic
assert abs(found - matrix.statistic.a.b) < 1e-12
assert "statistic" in dataset.assoc.matrix(dim="index")

thread = threading.Thread(target=importlib.import_module, args=["dask.dataframe"])
thread.start()
thread.join()
lazy = sys.modules["dask.dataframe"].from_pandas(frame, 2).assoc.matrix()
pd.testing.assert_frame_equal(lazy.compute().statistic, matrix.statistic)

for module in sys.modules["xarray"], sys.modules["dask.dataframe"]:
    importlib.reload(module)
    assert type(module.__loader__) is type(module.__spec__.loader) is type(pd.__loader__)
assert dataset.b.assoc
""")


def test_libraries_that_were_loaded_first_get_the_accessor():
    run("""
import gc, dask.dataframe as dd, xarray as xr
gc.freeze(), gc.disable()
import assoc_accessor

assert gc.get_freeze_count() and not gc.isenabled()
assert xr.DataArray.assoc.corr and xr.Dataset.assoc.matrix and dd.DataFrame.assoc.top
""")


def test_unpickling_loads_what_it_needs():
    frame = pd.DataFrame({"a": [1.0, 2, 3, 5], "b": [2.0, 1, 4, 6]})
    lazy = frame.to_xarray().chunk().assoc.matrix(dim="index")
    script = """
graph, matrix = pickle.load(sys.stdin.buffer)
assert abs(graph.statistic.values[0, 1] - matrix.to_xarray().statistic.values[0, 1]) < 1e-12
assert graph.assoc.plot and graph.statistic.assoc.corr
"""
    run(script, pickle.dumps((lazy, frame.assoc.matrix(chunks=1))))
