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
    """If not `whole`, it has the summary in place of children, which is much quicker."""
    with DecodeBudget(len(payload)):  # a batch's names have to be decoded
        root = node = Node(payload)
        if whole:
            return _report(root, "values")
        found = [node.stage.describe(node)]
        while main := _main(_roles(node), list(map(len, node.children))):
            node = node.child(*main)
            found.append(node.stage.describe(node))
    summary = ", ".join(filter(None, found))
    return StageReport("values", registry.name(root.stage), summary, root.size, ())


def _roles(node: Node, named: Sequence[str] = ()) -> list[str]:
    roles = list((named or getattr(node.stage, "CHILDREN", ()))[: len(node.children)])
    return roles + [f"part {index}" for index in range(len(roles), len(node.children))]


def _report(node: Node, role: str) -> StageReport:
    stage, description = node.stage, node.stage.describe(node)
    roles = _roles(node, stage.stream_names(node) if hasattr(stage, "stream_names") else ())
    children = tuple(_report(node.child(index), each) for index, each in enumerate(roles))
    return StageReport(role, registry.name(stage), description, node.size, children)
