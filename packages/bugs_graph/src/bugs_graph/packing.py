"""A model as plain values and arrays, to send to the workers."""

from dataclasses import fields
from typing import Any

import numpy as np
from bugs_lang import Source, Span

from bugs_graph.model import Model
from bugs_graph.representation.expr import Expr, apply, const, pick, ref, walk
from bugs_graph.representation.relations import Definition, Factor, Relation
from bugs_graph.representation.store import Store, Variable


def pack_model(model: Model) -> dict[str, Any]:
    relations: list[Relation] = [*model.definitions, *model.factors]
    nodes = walk(expr for relation in relations for expr in relation.expressions)
    number = {node: k for k, node in enumerate(nodes)}

    def packed(value: Any) -> Any:
        if isinstance(value, Expr):
            return {"expr": number[value]}
        if isinstance(value, Span):
            return {"span": [value.start, value.end]}
        return [*map(packed, value)] if isinstance(value, tuple) else value

    def record(relation: Relation) -> dict[str, Any]:
        return {field.name: packed(getattr(relation, field.name)) for field in fields(relation)}

    def leaf_data(node: Expr) -> Any:
        return node.data if node.data is None or node.data.ndim else node.data.item()

    source = relations[0].span.source if relations else Source("", "")
    return {
        "source": [source.name, source.text],
        "values": model.store.values,
        "state": model.store.state,
        "variables": [[v.name, list(v.shape), v.base] for v in model.store.variables.values() if v.base >= 0],
        "rolled": model.store.rolled.ravel(),
        "nodes": [[node.op, [number[arg] for arg in node.args], leaf_data(node)] for node in nodes],
        "definitions": [*map(record, model.definitions)],
        "factors": [*map(record, model.factors)],
        "monitored": model.monitored,
        "labels": model.labels,
    }


def unpack_model(image: dict[str, Any]) -> Model:
    source = Source(*image["source"])
    nodes: list[Expr] = []
    for op, numbers, data in image["nodes"]:
        args = [nodes[k] for k in numbers]
        if op in ("const", "ref"):
            nodes.append(const(data) if op == "const" else ref(data))
        else:
            nodes.append(pick(args[0], args[1], data) if op == "pick" else apply(op, *args))

    def unpacked(value: Any) -> Any:
        if isinstance(value, dict):
            return nodes[value["expr"]] if "expr" in value else Span(source, *value["span"])
        return tuple(map(unpacked, value)) if isinstance(value, list | tuple) else value

    def records(kind: type, name: str) -> list[Any]:
        return [kind(**{key: unpacked(value) for key, value in record.items()}) for record in image[name]]

    store = Store.holding(image["values"], image["state"])
    store.variables = {name: Variable(name, tuple(shape), base) for name, shape, base in image["variables"]}
    store.rolled = np.reshape(image.get("rolled", store.rolled), (-1, 4))  # older images have none
    definitions, factors = records(Definition, "definitions"), records(Factor, "factors")
    return Model(store, definitions, factors, np.asarray(image["monitored"]), list(image["labels"]))
