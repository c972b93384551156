"""Rough costs, in ns. They are fixed, and never timed, so that a plan is the same on every machine."""

from bugs_graph.representation.expr import Expr, walk
from bugs_graph.representation.relations import Definition
from bugs_math.operation import OPERATIONS

_NS_PER_ROW, _NS_PER_LEAF = 2.0, 0.4
_NS_PER_TAPE = 40.0  # to start it
_NS_PER_INSTRUCTION = 5.0  # of a tape, for each batch
_FUSED = 0.5  # the time of an operation in machine code, beside that in a tape
_NS_TO_COMPILE_A_LOOP, _NS_TO_COMPILE = 4e6, 4e5  # and for each of its operations
_NS_PER_CALL = 4.0  # of machine code
_LONE_ROW = 4.0  # in machine code, an operation on one row takes about as long as on a vector of this many
_NS_PER_ELEMENT = 1.0  # that an array operation reads
_FACTORISING = ("inverse", "logdet", "eigen_values", "correlation_inverse", "cholesky_factor")
_NS_PER_CUBE = 0.08  # of the order of a matrix that is factorised


def cost_of(roots: list[Expr]) -> float:
    """Of one row among many."""
    nodes = [node for node in walk(roots) if not node.uniform]
    return _NS_PER_ROW + sum(OPERATIONS[x.op].cost if x.op in OPERATIONS else _NS_PER_LEAF for x in nodes)


def batch_cost(roots: list[Expr]) -> float:
    """What a tape takes for each batch, however few rows it has."""
    return _NS_PER_INSTRUCTION * sum(node.op != "const" or not node.uniform for node in walk(roots))


def loop_cost(roots: list[Expr], rows: int, runs: float) -> float:
    """Of machine code that takes the rows in so many runs."""
    operations = [(node.uniform, OPERATIONS[node.op].cost) for node in walk(roots) if node.op in OPERATIONS]
    row, shared = (sum(cost for uniform, cost in operations if uniform == kind) for kind in (False, True))
    for_each_run = _NS_PER_CALL + _LONE_ROW * (shared + row)
    return runs * for_each_run + (rows - runs) * _FUSED * (cost_of(roots) - _NS_PER_ROW)


def tape_cost(roots: list[Expr], rows: int, batches: float) -> float:
    return _NS_PER_TAPE + batches * batch_cost(roots) + rows * cost_of(roots)


def compile_cost(roots: list[Expr]) -> float:
    """Of turning them into machine code, when it is not in the cache."""
    return _NS_TO_COMPILE_A_LOOP + _NS_TO_COMPILE * len(walk(roots))


def array_row_cost(definition: Definition) -> float:
    assert definition.inputs is not None
    width, size = definition.inputs.shape[1], definition.targets.shape[1]
    factorising = _NS_PER_CUBE * (width + size) ** 1.5 * (definition.operation in _FACTORISING)
    return float(_NS_PER_CALL + _NS_PER_ELEMENT * width + factorising)
