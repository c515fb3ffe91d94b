"""What a set of Open-PSA files defines, and which definition a name refers to."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from reliopt.errors import Fault, InputError, LimitError, suggest
from reliopt.formats.openpsa.document import Node

MAX_NESTING = 100
"""How deep components may nest, and expressions too. Formulas have no limit."""

_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_KINDS = {
    "define-gate": "gate",
    "define-basic-event": "basic-event",
    "define-house-event": "house-event",
    "define-parameter": "parameter",
    "define-ccf-group": "group",
}


class Definition(NamedTuple):
    """Something with a name. A private one is named by its whole path, such as ``tree.part.g``."""

    kind: str
    name: str
    node: Node
    scope: str
    group: str = ""
    """The common-cause group that gives a basic event its law."""


@dataclass
class Namespace:
    """Definitions by their names in the model, and by their paths through the containers."""

    named: dict[str, Definition] = field(default_factory=dict)
    paths: dict[str, str] = field(default_factory=dict)

    def find(self, reference: str, scope: str) -> Definition | None:
        """Look in the container itself, then among public names and paths, then outwards."""
        name = self.paths.get(f"{scope}.{reference}")
        name = name or (reference if reference in self.named else self.paths.get(reference))
        while name is None and (scope := scope.rpartition(".")[0]):
            name = self.paths.get(f"{scope}.{reference}")
        return None if name is None else self.named[name]


class Definitions:
    """Everything that the files define. Of two definitions of a name, the last stands."""

    def __init__(self) -> None:
        self.events = Namespace()
        self.parameters = Namespace()
        self.groups = Namespace()
        self.faults: list[Fault] = []
        self.restated: list[Definition] = []
        self.tree_names: list[str] = []

    @contextlib.contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the faults of a block, and go on to find more."""
        try:
            yield
        except LimitError:
            raise
        except InputError as error:
            self.faults.extend(error.faults)

    def add(self, container: Node, scope: str = "", private: bool = False, depth: int = 0) -> None:
        """Take in the definitions of a file's root, or of a container within it."""
        if depth > MAX_NESTING:
            cause = f"components are nested deeper than the limit of {MAX_NESTING}"
            raise container.error(cause, LimitError)
        for node in container.content:
            try:
                self._add(node, scope, _is_private(node, private), depth)
            except LimitError:
                raise
            except InputError as error:
                self.faults.extend(error.faults)

    def _add(self, node: Node, scope: str, private: bool, depth: int) -> None:
        if node.tag == "model-data":
            self.add(node, scope, private, depth + 1)
        elif node.tag in _CONTAINERS:
            self.tree_names.append(name := node.get("name"))
            self.add(node, f"{scope}.{name}" if scope else name, private, depth + 1)
        elif node.tag not in _KINDS:
            raise unsupported(node, [*_CONTAINERS, *_KINDS])
        elif (kind := _KINDS[node.tag]) == "group":
            group = self._define(self.groups, kind, node, scope, private)
            for members in (child for child in node.children if child.tag == "members"):
                for member in members.children:
                    self._define(self.events, "basic-event", member, scope, private, group)
        else:
            space = self.parameters if kind == "parameter" else self.events
            self._define(space, kind, node, scope, private)

    def _define(
        self, space: Namespace, kind: str, node: Node, scope: str, private: bool, group: str = ""
    ) -> str:
        written = node.get("name")
        path = f"{scope}.{written}" if scope else written
        new = Definition(kind, path if private else written, node, scope, group)
        space.paths[path] = new.name
        if old := space.named.get(new.name):
            if old.kind != kind:
                cause = f'"{new.name}" is a {kind} here, but a {old.kind} at {old.node.source}'
                raise node.error(cause)
            if kind == "basic-event" and not (group or node.content):
                return new.name
            if old.group != group and (old.group or old.node.content):
                cause = f'"{new.name}" takes its law from the common-cause group'
                raise node.error(f'{cause} "{old.group or group}", and from {old.node.source} too')
            if old.node.content:
                self.restated.append(new)
        space.named[new.name] = new
        return new.name


def _is_private(node: Node, inherited: bool) -> bool:
    if "role" not in node.attributes:
        return inherited
    if (role := node.get("role").lower()) not in ("private", "public"):
        raise node.error(f'the role must be private or public, not "{role}"')
    return role == "private"


def unsupported(node: Node, known: list[str]) -> InputError:
    """Return the error for a tag that is not among those ``known`` in its position."""
    name = node.get("name", "")
    what = f'<{node.tag}> "{name}"' if name else f"<{node.tag}>"
    if node.tag.endswith("include"):
        return node.error(f"{what} is not followed: give the other file after this one")
    standard = ("event-tree", "initiating", "alignment", "substitution", "rule", "extern", "test-")
    hint = "" if any(word in node.tag for word in standard) else suggest(node.tag, known)
    return node.error(f"{what} is not supported here.{hint}")
