"""A model's tree with its nodes numbered, which is how every engine sees it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from reliopt.model import Gate, Model
from reliopt.model.graph import walk
from reliopt.model.system import refusal


@dataclass(frozen=True)
class Tree:
    """Nodes 0 to n − 1 are all the model's elements, in its order; then the gates below the top.

    Each gate comes after its inputs. ``gates[i]`` and ``inputs[i]`` belong to node n + i.
    """

    names: tuple[str, ...]
    n_elements: int
    gates: tuple[Gate, ...]
    inputs: tuple[tuple[int, ...], ...]
    top: int

    @classmethod
    def of(cls, model: Model) -> Tree:
        """Number the nodes of ``model``."""
        below, _ = walk({name: gate.inputs for name, gate in model.gates.items()}, [model.top])
        gate_names = [name for name in below if name in model.gates]
        names = (*model.elements, *gate_names)
        number = {name: i for i, name in enumerate(names)}
        gates = tuple(model.gates[name] for name in gate_names)
        inputs = tuple(tuple(number[name] for name in gate.inputs) for gate in gates)
        return cls(names, len(model.elements), gates, inputs, number[model.top])

    @property
    def used_elements(self) -> list[int]:
        """The elements below the top."""
        used = {self.top}.union(*self.inputs)
        return [i for i in range(self.n_elements) if i in used]

    @property
    def incoherent_gate(self) -> str | None:
        """The name of a "not" or "xor" gate below the top, if there is one."""
        named = zip(self.names[self.n_elements :], self.gates, strict=True)
        return next((name for name, gate in named if not gate.coherent), None)

    def losses(self, down: Sequence[bool]) -> list[float]:
        """Return 1 − efficiency of every node, given which elements are down."""
        losses = [float(state) for state in down]
        for gate, inputs in zip(self.gates, self.inputs, strict=True):
            losses.append(gate.output_loss([losses[i] for i in inputs]))
        return losses


def coherent_tree(model: Model, needed_by: str) -> Tree:
    """Return the model's tree, or refuse its "not" or "xor" gate by name."""
    tree = Tree.of(model)
    if name := tree.incoherent_gate:
        cause = f'{needed_by} needs a coherent tree, and this is a "{model.gates[name].kind}" gate'
        raise refusal(model, cause, "gates", name)
    return tree


def house_events(model: Model) -> dict[int, bool]:
    """Return the elements that are constants, by number, each with whether it is down.

    Their type has a probability of exactly 0 or 1, and a ``max_factor`` of 1.
    """
    kinds = (model.types[element.type] for element in model.elements.values())
    return {
        number: kind.probability == 1
        for number, kind in enumerate(kinds)
        if kind.probability in (0, 1) and kind.max_factor == 1
    }
