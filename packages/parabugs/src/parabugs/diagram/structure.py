"""What the diagram shows: a node for each variable, an arrow for each dependence, a plate for each loop."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from bugs_lang.syntax import (
    Call,
    Deterministic,
    Expression,
    If,
    Loop,
    Name,
    Program,
    Range,
    Statement,
    Stochastic,
)

Kind = Literal["unknown", "observed", "computed", "given"]
Plates = tuple[str, ...]  # the range of each loop around a node, from the outside in


@dataclass
class Node:
    """`lines` are what it shows. `source` has the statements that define it."""

    kind: Kind
    plates: Plates
    lines: list[str]
    source: list[str] = field(default_factory=list)


@dataclass
class Structure:
    nodes: dict[str, Node] = field(default_factory=dict)
    arrows: list[tuple[str, str]] = field(default_factory=list)
    counters: dict[Plates, list[str]] = field(default_factory=dict)


def shared_plates(first: Plates, second: Plates) -> Plates:
    return next(first[:depth] for depth in range(len(first), -1, -1) if first[:depth] == second[:depth])


def structure_of(program: Program, observed: Collection[str]) -> Structure:
    """Loops over the same range share a plate. A `data` block is not drawn: it only makes data."""
    found = Structure()
    relations = list(_relations(program.model_block, ()))
    for relation, loops in relations:
        _define(found, relation, loops, observed)
    for relation, loops in relations:
        counters = [loop.variable for loop in loops]
        for name in _names(_inputs(relation)):
            if name.name in counters and name.indices is None:
                continue
            if (node := found.nodes.get(name.name)) is None or node.kind == "given":
                used = {index.name for index in _names(name.indices or ())}
                depth = max((k + 1 for k, counter in enumerate(counters) if counter in used), default=0)
                plates = _plates(loops[:depth])
                node = found.nodes.setdefault(name.name, Node("given", plates, [_label(name, counters)]))
                node.plates = shared_plates(node.plates, plates)
                if node.plates != plates:
                    node.lines = [name.name]
            found.arrows.append((name.name, relation.target.name))
    found.arrows = list(dict.fromkeys(found.arrows))
    _join_given(found)
    return found


def _relations(
    statements: Iterable[Statement], loops: tuple[Loop, ...]
) -> Iterator[tuple[Deterministic | Stochastic, tuple[Loop, ...]]]:
    for statement in statements:
        if isinstance(statement, Loop):
            yield from _relations(statement.body, (*loops, statement))
        elif isinstance(statement, If):
            yield from _relations(statement.body, loops)
        else:
            yield statement, loops


def _plates(loops: tuple[Loop, ...]) -> Plates:
    return tuple("".join(loop.sequence.span.text.split()) for loop in loops)


def _define(
    found: Structure, relation: Deterministic | Stochastic, loops: tuple[Loop, ...], observed: Collection[str]
) -> None:
    name, plates = relation.target.name, _plates(loops)
    for depth, loop in enumerate(loops, 1):
        counters = found.counters.setdefault(plates[:depth], [])
        counters += [loop.variable] * (loop.variable not in counters)
    label = _label(relation.target, [loop.variable for loop in loops])
    node = found.nodes.setdefault(name, Node("computed", plates, [label]))
    node.source.append(" ".join(relation.span.text.split()))
    stochastic = isinstance(relation, Stochastic)
    # Of x[1] and x[t], the one in a loop stands for the variable. A fixed x[1] <- 0 never does.
    if (stochastic, len(plates)) > (node.kind != "computed", len(node.plates)):
        node.plates, node.lines = plates, [label]
        if isinstance(relation, Stochastic):
            node.kind = "observed" if name in observed else "unknown"
            node.lines.append(f"~ {relation.distribution.function}")


def _label(name: Name, counters: list[str]) -> str:
    """The name, with those of its indices that are plain loop counters."""
    if name.indices is None:
        return name.name
    plain = (
        index.name if isinstance(index, Name) and index.name in counters else "" for index in name.indices
    )
    return f"{name.name}[{','.join(plain)}]"


def _inputs(relation: Deterministic | Stochastic) -> list[Expression | None]:
    if isinstance(relation, Deterministic):
        return [relation.value]
    return [
        relation.distribution,
        *(end for bounds in relation.bounds for end in (bounds.lower, bounds.upper)),
    ]


def _names(expressions: Iterable[Expression | None]) -> Iterator[Name]:
    """Sizes, such as the K of `p[1:K]`, are left out as a loop's limits are."""
    for expression in expressions:
        if isinstance(expression, Name):
            yield expression
            yield from _names(index for index in expression.indices or () if not isinstance(index, Range))
        elif isinstance(expression, Call):
            yield from _names(expression.arguments)
        elif isinstance(expression, Range):
            yield from _names((expression.low, expression.high))


def _join_given(found: Structure) -> None:
    """Covariates with the same plate and the same children share a box, which keeps a regression narrow."""
    children: dict[str, set[str]] = {name: set() for name in found.nodes}
    for parent, child in found.arrows:
        children[parent].add(child)
    boxes: dict[tuple[Plates, frozenset[str]], Node] = {}
    for name, node in list(found.nodes.items()):
        if node.kind == "given":
            box = boxes.setdefault((node.plates, frozenset(children[name])), node)
            if box is not node:
                box.lines += found.nodes.pop(name).lines
    found.arrows = [arrow for arrow in found.arrows if arrow[0] in found.nodes]
