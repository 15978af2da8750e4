"""Which variables are related, how strongly, and how sure are we?

Importing this package registers ``.assoc`` on pandas DataFrame and Series, xarray DataArray and
Dataset, and dask DataFrame. It imports neither xarray nor dask: they get it when they are loaded.
"""

from importlib.metadata import version

from assoc_accessor.kernels.collector import collector_paused as _collector_paused

with _collector_paused(long_lived=True):
    from assoc_accessor import jit
    from assoc_accessor.accessors import gridded as _gridded  # noqa: F401
    from assoc_accessor.accessors import tables as _tables  # noqa: F401
    from assoc_accessor.accessors.functions import methods, pair
    from assoc_accessor.accessors.warming import warmup
    from assoc_accessor.engine.alerts import AssocWarning
    from assoc_accessor.methods.cramer import Cramer
    from assoc_accessor.methods.dcor import Dcor
    from assoc_accessor.methods.eta import Eta
    from assoc_accessor.methods.hhg import Hhg
    from assoc_accessor.methods.hsic import Hsic
    from assoc_accessor.methods.lambda_corr import Lambda
    from assoc_accessor.methods.lancaster import Lancaster
    from assoc_accessor.methods.mixed import Mixed
    from assoc_accessor.methods.polychoric import Polychoric
    from assoc_accessor.methods.xi import Xi
    from assoc_accessor.results.matrix import Matrix
    from assoc_accessor.results.pair import Pair

__version__ = version("assoc_accessor")
__all__ = [
    "AssocWarning",
    "Cramer",
    "Dcor",
    "Eta",
    "Hhg",
    "Hsic",
    "Lambda",
    "Lancaster",
    "Matrix",
    "Mixed",
    "Pair",
    "Polychoric",
    "Xi",
    "jit",
    "methods",
    "pair",
    "warmup",
]
