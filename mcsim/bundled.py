"""The studies that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
# A wheel holds them inside the package, a checkout beside it.
STUDIES = _PACKAGE / "studies" if (_PACKAGE / "studies").is_dir() else _PACKAGE.parent / "studies"


def bundled_studies() -> dict[str, Path]:
    """Paths by name: "flexure" is studies/flexure.toml, "flexure/girder" is studies/flexure/girder.toml."""
    paths = (path for path in sorted(STUDIES.rglob("*.toml")) if path.name != "published.toml")
    return {path.relative_to(STUDIES).with_suffix("").as_posix(): path for path in paths}
