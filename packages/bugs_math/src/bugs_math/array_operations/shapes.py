"""Shapes of results. Each ValueError completes a message about the function that the user called."""

from bugs_math.operation import Shape


def describe(shape: Shape) -> str:
    return " by ".join(map(str, shape)) or "1"


def dropped(shape: Shape) -> Shape:
    return tuple(extent for extent in shape if extent != 1)


def square(matrix: Shape) -> Shape:
    if matrix[0] != matrix[1]:
        raise ValueError(f"the matrix must be square, but it is {describe(matrix)}")
    return matrix


def scalar_if_alike(a: Shape, b: Shape) -> Shape:
    if dropped(a) != dropped(b):
        raise ValueError(f"the arrays must have the same size, not {describe(a)} and {describe(b)}")
    return ()
