"""Monte Carlo reliability of reinforced and prestressed concrete."""

import importlib
from typing import TYPE_CHECKING, Any

from mcsim.errors import RunError, StudyError, StudyWarning

if TYPE_CHECKING:
    from mcsim.api import calibrate, check, load, run
    from mcsim.models.contract import Batch, Curve, Input, Model, Option, Output, Premise
    from mcsim.models.functions import model

__version__ = "0.1.0"
__all__ = [
    "Batch", "Curve", "Input", "Model", "Option", "Output", "Premise", "RunError", "StudyError",
    "StudyWarning", "calibrate", "check", "load", "model", "run",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    """Import the numerical libraries only when first needed, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'mcsim' has no attribute '{name}'")
    home = "models.functions" if name == "model" else "api" if name.islower() else "models.contract"
    return getattr(importlib.import_module(f"mcsim.{home}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
