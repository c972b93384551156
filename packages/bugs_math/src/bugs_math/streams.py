"""Counter-based random streams: a stream is one uint64, so it can be keyed afresh for every update.

The generator is SplitMix64 (Steele, Lea and Flood 2014). The helpers advance `streams[k]`.
A *key* is a float64 that holds an integer below 2^52. It can travel through a tape like any other number,
which makes a random draw a pure operation of a key and the parameters.
"""

import math
from typing import Any

import numpy as np
from numpy import float64, int64, uint64

from bugs_math.jit import helper, inlined
from bugs_math.operation import scalar_operation
from bugs_math.structs import Streams, intrinsic

_STEP = 0x9E3779B97F4A7C15
_WORD_STEP = 0xD1342543DE82EF95  # not _STEP, so that a child's state is none of its parent's draws
_MASK = 2**64 - 1


def _scrambled(z: Any) -> Any:
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & _MASK
    z = (z ^ z >> 27) * 0x94D049BB133111EB & _MASK
    return z ^ z >> 31


def mix_words(key: int, *words: int) -> int:
    """`mix(mix(key, words[0]), words[1])` and so on, for Python. Integers are taken modulo 2^64."""
    key = int(key) & _MASK
    for word in words:
        key = _scrambled(_scrambled(key + _STEP & _MASK) + (int(word) + 1) * _WORD_STEP & _MASK)
    return key


@inlined
def _scramble(z: Any) -> Any:
    z = (z ^ z >> uint64(30)) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> uint64(27)) * uint64(0x94D049BB133111EB)
    return z ^ z >> uint64(31)


@inlined
def mix(key: Any, word: int) -> Any:
    """The state of the stream that `word` names under `key`. Distinct words give distinct states."""
    return _scramble(_scramble(uint64(key) + uint64(_STEP)) + (uint64(word) + uint64(1)) * uint64(_WORD_STEP))


@inlined
def as_key(state: Any) -> float:
    return float64(int64(_scramble(uint64(state)) >> uint64(12)))


@intrinsic
def open_stream(_: Any, key: Any) -> Any:
    """`open_stream(key)`: one stream, at index 0, on the caller's stack. It must not be returned."""
    from numba.core import cgutils, types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = context.get_value_type(types.uint64)
        state = builder.bitcast(arguments[0], word)  # unlike a conversion, defined for NaN too
        for factor in (_WORD_STEP, _STEP):
            state = builder.mul(builder.xor(state, builder.lshr(state, word(32))), word(factor))
        stream = cgutils.alloca_once(builder, word)
        builder.store(state, stream)
        return stream

    return Streams(types.float64), generate


@inlined
def next_word(streams: Streams, k: int) -> Any:
    """64 random bits."""
    state = streams[k] + uint64(_STEP)
    streams[k] = state
    return _scramble(state)


@inlined
def uniform(streams: Streams, k: int) -> float:
    """Uniform on (0, 1), and never either end."""
    return (float64(int64(next_word(streams, k) >> uint64(12))) + 0.5) * 2.0**-52


@helper
def exponential(streams: Streams, k: int) -> float:
    return -math.log(uniform(streams, k))


_TAIL = 3.6541528853610088  # where the tail of a ziggurat of 256 layers starts


def _ziggurat_edges() -> np.ndarray:
    height = math.exp(-0.5 * _TAIL**2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / height, _TAIL]
    while len(edges) < 256:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()
_HEIGHTS = np.exp(-0.5 * _EDGES**2)


@inlined
def _in_ziggurat(word: int) -> tuple[int, float]:
    layer = word & 255
    return layer, (float64(word >> 12) + 0.5) * 2.0**-51 * _EDGES[layer]


@inlined
def normal_at_first_try(state: Any) -> float:
    """What `normal` gives for a stream in this state, or NaN if it needs more than one word."""
    layer, x = _in_ziggurat(int64(_scramble(state + uint64(_STEP))))
    return x if abs(x) < _EDGES[layer + 1] else math.nan


@helper
def normal(streams: Streams, k: int) -> float:
    """A standard normal by the ziggurat (Marsaglia and Tsang 2000). Layer and position share no bits."""
    while True:
        layer, x = _in_ziggurat(int64(next_word(streams, k)))
        if abs(x) < _EDGES[layer + 1]:
            return x
        if layer == 0:
            while True:
                excess = -math.log(uniform(streams, k)) / _TAIL
                if -2.0 * math.log(uniform(streams, k)) > excess * excess:
                    return math.copysign(_TAIL + excess, x)
        low = _HEIGHTS[layer]
        if low + uniform(streams, k) * (_HEIGHTS[layer + 1] - low) < math.exp(-0.5 * x * x):
            return x


@helper
def gamma(streams: Streams, k: int, shape: float) -> float:
    """Gamma with rate 1 (Marsaglia and Tsang 2000). A shape of 0 gives 0; a negative one or NaN gives NaN."""
    if not shape > 0.0:
        return 0.0 if shape == 0.0 else math.nan
    boost = 1.0
    if shape < 1.0:
        boost = math.exp(math.log(uniform(streams, k)) / shape)
        shape = shape + 1.0
    d = shape - 1.0 / 3.0
    c = 1.0 / math.sqrt(9.0 * d)
    while True:
        x = normal(streams, k)
        root = 1.0 + c * x
        if root > 0.0:
            v, square, u = root * root * root, x * x, uniform(streams, k)
            if u < 1.0 - 0.0331 * square * square or math.log(u) < 0.5 * square + d * (1.0 - v + math.log(v)):
                return d * v * boost


@helper
def log_gamma_variate(streams: Streams, k: int, shape: float) -> float:
    """The log of a gamma draw, still finite where a tiny shape makes the draw itself underflow."""
    if 0.0 < shape < 1.0:
        return math.log(uniform(streams, k)) / shape + math.log(gamma(streams, k, shape + 1.0))
    return math.log(gamma(streams, k, shape))


@scalar_operation(cost=3)
def stream_key(key: float, number: float) -> float:
    """The key of an independent stream, one for each whole `number`."""
    return as_key(mix(open_stream(key)[0], open_stream(number + 0.0)[0]))  # + 0.0 turns -0 into 0


@scalar_operation(name="uniform", cost=2)
def standard_uniform(key: float) -> float:
    return uniform(open_stream(key), 0)


@scalar_operation(cost=4)
def standard_normal(key: float) -> float:
    return normal(open_stream(key), 0)
