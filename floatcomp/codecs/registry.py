"""Finds a stage by its id. Each family owns a range of ids and lists its stages in `STAGES`."""

import functools
from types import ModuleType, NoneType
from typing import Any

from floatcomp import _lazy
from floatcomp._errors import needs_upgrade

FAMILIES = {
    "numeric": range(0, 48),
    "adaptive": range(48, 64),
    "published": range(64, 80),
    "records": range(80, 112),
    "spectra": range(112, 144),
    "alignments": range(144, 160),
}
BUNDLE_ID = 255


def stage_modules(family: str) -> dict[int, str]:
    """The module of each stage of a family, by id."""
    package = f"floatcomp.codecs.{family}"
    stages = _lazy.load(package).STAGES
    return {stage_id: f"{package}.{name}" for stage_id, name in stages.items()}


def stage(stage_id: int) -> ModuleType:
    if stage_id == BUNDLE_ID:
        return _lazy.load("floatcomp.codecs.bundle")
    for family, ids in FAMILIES.items():
        if stage_id in ids and (module := stage_modules(family).get(stage_id)):
            return _lazy.load(module)
    raise needs_upgrade(f"stage {stage_id}")


def name(module: ModuleType) -> str:
    return module.__name__.rpartition(".")[2].replace("_", " ")


@functools.cache
def entry(stage_id: int) -> tuple[ModuleType, Any, str]:
    """The module, the type that it must be given, and what an error calls it."""
    module = stage(stage_id)
    return module, getattr(module, "NEEDS", NoneType), f"the {name(module)} stage"
