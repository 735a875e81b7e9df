"""What a payload holds and where its bytes go, read without decoding it."""

from collections.abc import Sequence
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
        main = _main([each.role for each in self.children], [each.size for each in self.children])
        below = [self.children[index].summary() for index in main]
        return ", ".join(filter(None, (self.description, *below)))


def _main(roles: Sequence[str], sizes: Sequence[int]) -> list[int]:
    """The child that a summary follows, if any."""
    if "values" in roles:
        return [roles.index("values")]
    large = [index for index, role in enumerate(roles) if role not in ("tokens", "widths")]
    return [max(large, key=sizes.__getitem__)] if large else []


def describe(payload: Bytes, whole: bool = True) -> StageReport:
    """If not `whole`, it has only the nodes that its summary needs, which is much quicker."""
    with DecodeBudget(len(payload)):  # a batch's names have to be decoded
        return _report(Node(payload), "values", whole)


def _report(node: Node, role: str, whole: bool) -> StageReport:
    stage, indices = node.stage, range(len(node.children))
    description = stage.describe(node)
    if whole and hasattr(stage, "stream_names"):
        named = stage.stream_names(node)
    else:
        named = getattr(stage, "CHILDREN", ())
    roles = [named[index] if index < len(named) else f"part {index}" for index in indices]
    chosen = indices if whole else _main(roles, list(map(len, node.children)))
    children = tuple(_report(node.child(index), roles[index], whole) for index in chosen)
    return StageReport(role, registry.name(stage), description, node.size, children)
