"""Checks whether a guarantee survives errors in a model's probabilities.

>>> import rprism
>>> model = rprism.from_arrays([[[0.2, 0.8]], [[0, 1]]], labels={"goal": [1]})
>>> round(model.check('Pmax=? [X "goal"]', robust="L1:0.2").value, 6)
0.7
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._errors import Error, ModelWarning
from ._native import VERSION

if TYPE_CHECKING:
    from ._arrays import from_arrays
    from ._gymnasium import from_gymnasium
    from ._model import Model, from_pandas, load, parse
    from ._policy import Policy
    from ._results import Explanation, Radius, Result, Translation, Verification
    from ._states import Transitions

__version__: str = VERSION
__all__ = [
    "Error",
    "Explanation",
    "Model",
    "ModelWarning",
    "Policy",
    "Radius",
    "Result",
    "Transitions",
    "Translation",
    "Verification",
    "from_arrays",
    "from_gymnasium",
    "from_pandas",
    "load",
    "parse",
]

if not TYPE_CHECKING:

    def __getattr__(name):
        # The `rprism` command, and each job of a batch, thus starts without loading NumPy.
        modules = ("_model", "_arrays", "_gymnasium", "_policy", "_results", "_states")
        for module in modules if name in __all__ else ():
            if found := getattr(import_module(f".{module}", __name__), name, None):
                globals()[name] = found
                return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return __all__
