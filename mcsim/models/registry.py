"""Finding the built-in models. Only the one asked for is imported."""

import importlib
import pkgutil

from mcsim.errors import StudyError, suggest
from mcsim.models import catalog
from mcsim.models.contract import Model


def model_names() -> list[str]:
    """The names of the built-in models."""
    return sorted(m.name for m in pkgutil.iter_modules(catalog.__path__) if not m.name.startswith("_"))


def find_model(name: str) -> Model:
    """The built-in model of this name."""
    if name not in model_names():
        raise StudyError(f"unknown model '{name}'; {suggest(name, model_names())}")
    return importlib.import_module(f"{catalog.__name__}.{name}").MODEL


def is_built_in(model: Model) -> bool:
    """Whether the model is one of ours, whose declarations can be relied on."""
    return model.evaluate.__module__.startswith(f"{catalog.__name__}.")
