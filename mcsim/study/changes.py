"""Changing one value of a study by its dotted key, as sweeps, calibration and `--set` do."""

from collections.abc import Mapping
from typing import Any

from mcsim.errors import StudyError, located
from mcsim.study.expressions import plain_name
from mcsim.study.schema import Analysis, StudyFile, keys_of
from mcsim.study.source import parse_toml, plain

Content = dict[str, Any]

# Setting a key drops those that say the same thing another way.
_RIVALS = {
    "cov": ("std",), "std": ("cov",), "mean": ("bias",), "bias": ("mean",),
    "pearson": ("spearman",), "spearman": ("pearson",),
    "samples": ("target_cov", "max_samples"), "target_cov": ("samples",), "max_samples": ("samples",),
}  # fmt: skip


def split_key(key: str) -> list[str]:
    """The parts of a dotted key."""
    return [plain_name(part.strip().strip("\"'")) for part in key.split(".")]


def with_value(content: Content, key: str, value: Any) -> Content:
    """A copy of a study with one input, one parameter of an input, or one correlation changed."""
    parts = split_key(key)
    is_correlation = parts[0] == "correlation" and "correlation" not in content.get("inputs", {})
    return _assigned(content, parts if is_correlation else ["inputs", *parts], value)


def parse_assignment(text: str) -> tuple[str, Any]:
    """KEY=VALUE from the command line. A value that isn't TOML is text, so units need no quotes."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip() or not value.strip():
        raise StudyError(f"--set takes KEY=VALUE, such as fc.cov=0.2, not {text!r:.60}")
    try:
        return key.strip(), parse_toml(f"value = {value}")["value"]
    except StudyError:
        if value.strip()[0] in "[{":
            raise
        return key.strip(), value.strip()


def apply_overrides(content: Content, overrides: Mapping[str, Any]) -> tuple[Content, list[str]]:
    """The study with `--set` applied, and the keys that were set among its inputs."""
    input_keys = []
    for key, value in overrides.items():
        with located(f"--set {key}"):
            parts = _full_path(content, split_key(key))
            if parts[0] == "sweep" and len(parts) > 1:
                parts = _sweep_path(content, parts[1:])
            content = _assigned(content, parts, plain(value))
            if parts[0] in ("inputs", "correlation") and len(parts) > 1:
                fixed = ".".join(parts[1:] if parts[0] == "inputs" else parts)
                input_keys.append(fixed)
                content = _without_axes(content, fixed)
            if parts == ["analysis", "method"] and str(value).lower() in ("form", "sorm"):
                unused = ("samples", "target_cov", "max_samples")
                stale = [name for name in unused if not {name, f"analysis.{name}"} & set(overrides)]
                content["analysis"] = {k: v for k, v in content["analysis"].items() if k not in stale}
    return content, input_keys


def _full_path(content: Content, parts: list[str]) -> list[str]:
    if parts[0] not in content.get("inputs", {}):
        if parts[0] in keys_of(StudyFile):
            return parts
        if parts[0] in keys_of(Analysis):
            return ["analysis", *parts]
    return ["inputs", *parts]


def _sweep_path(content: Content, parts: list[str]) -> list[str]:
    """A sweep's keys hold dots themselves; only a range's own keys lie below them."""
    axis = ".".join(parts[:-1])
    return (
        ["sweep", axis, parts[-1]]
        if isinstance(content.get("sweep", {}).get(axis), dict)
        else ["sweep", ".".join(parts)]
    )


def _without_axes(content: Content, fixed: str) -> Content:
    """A value that is set is no longer swept."""
    owner, _, last = fixed.rpartition(".")
    settled = {fixed, *(f"{owner}.{rival}" for rival in _RIVALS.get(last, ()))}
    sweep = {
        k: v
        for k, v in content.get("sweep", {}).items()
        if k not in settled and not k.startswith(f"{fixed}.")
    }
    return content | {"sweep": sweep} if "sweep" in content else content


def _assigned(container: Any, parts: list[str], value: Any, owner: str = "") -> Any:
    """Copies only the tables on the way to the value."""
    if not parts:
        return value
    head, rest = parts[0], parts[1:]
    if isinstance(container, list):
        if not (head.isdecimal() and 1 <= int(head) <= len(container)):
            raise StudyError(
                f"'{owner}' is a list; the next part of the key counts from 1 to {len(container)}"
            )
        index = int(head) - 1
        return [
            _assigned(item, rest, value, head) if i == index else item for i, item in enumerate(container)
        ]
    if not isinstance(container, dict):
        raise StudyError(
            f"'{owner}' is a plain value, so it has no '{head}'; use '{owner}' alone or make it random"
        )
    rivals = () if rest or owner in ("inputs", "outputs", "limit_states", "sweep") else _RIVALS.get(head, ())
    kept = {key: item for key, item in container.items() if key not in rivals}
    return kept | {head: _assigned(container.get(head, {}), rest, value, head)}
