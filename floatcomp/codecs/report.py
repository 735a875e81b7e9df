"""What a payload holds and where its bytes go, read without decoding it."""

from dataclasses import dataclass

from floatcomp._binary import Bytes
from floatcomp._budget import DecodeBudget
from floatcomp.codecs import registry
from floatcomp.codecs.node import Node


@dataclass(frozen=True)
class StageReport:
    """One node. `size` counts its children too; `role` is what its parent calls it."""

    role: str
    stage: str
    description: str
    size: int
    children: tuple["StageReport", ...]

    def summary(self) -> str:
        """The findings along the path that holds most bytes, such as "3 decimals, ..."."""
        large = [child for child in self.children if child.role not in ("tokens", "widths")]
        largest = max(large, key=lambda child: child.size, default=None)
        main = next((child for child in self.children if child.role == "values"), largest)
        return ", ".join(filter(None, (self.description, main.summary() if main else "")))


def describe(payload: Bytes) -> StageReport:
    with DecodeBudget(len(payload)):  # a batch's names have to be decoded
        return _report(Node(payload), "values")


def _report(node: Node, role: str) -> StageReport:
    stage = node.stage
    description = stage.describe(node)
    if hasattr(stage, "stream_names"):
        roles = stage.stream_names(node)
    else:
        roles = getattr(stage, "CHILDREN", ())
    children = tuple(
        _report(node.child(index), roles[index] if index < len(roles) else f"part {index}")
        for index in range(len(node.children))
    )
    return StageReport(role, registry.name(stage), description, node.size, children)
