"""Simulates a BUGS model with NumPy and SciPy. It shares only the parser with parabugs.

Statements must come in the order of their dependence. Axis 0 of every value runs over the simulations.
"""

import operator

import numpy as np
from bugs_lang import syntax
from scipy import special, stats

_SCALARS = {
    "dbern": lambda p: (stats.binom, 1, p),
    "dbeta": lambda a, b: (stats.beta, a, b),
    "dbin": lambda p, n: (stats.binom, n.astype(int), p),
    "ddexp": lambda mu, rate: (stats.laplace, mu, 1 / rate),
    "dexp": lambda rate: (stats.expon, 0, 1 / rate),
    "dgamma": lambda shape, rate: (stats.gamma, shape, 0, 1 / rate),
    "dlnorm": lambda mu, tau: (stats.lognorm, tau**-0.5, 0, np.exp(mu)),
    "dlogis": lambda mu, tau: (stats.logistic, mu, 1 / tau),
    "dnegbin": lambda p, r: (stats.nbinom, r, p),
    "dnorm": lambda mu, tau: (stats.norm, mu, tau**-0.5),
    "dpar": lambda a, c: (stats.pareto, a, 0, c),
    "dpois": lambda mean: (stats.poisson, mean),
    "dt": lambda mu, tau, k: (stats.t, k, mu, tau**-0.5),
    "dunif": lambda a, b: (stats.uniform, a, b - a),
    "dweib": lambda v, rate: (stats.weibull_min, v, 0, rate ** (-1 / v)),
}
_FUNCTIONS = {
    "+": lambda *terms: sum(terms),
    "*": operator.mul,
    "/": operator.truediv,
    "neg": operator.neg,
    "abs": np.abs,
    "cut": lambda x: x,
    "dinterval": lambda t, cuts: (cuts.reshape(len(cuts), -1) < t[:, None]).sum(axis=1),
    "dround": lambda t, digits: np.round(t, int(digits[0])),
    "dsum": lambda *terms: sum(terms),
    "equals": operator.eq,
    "exp": np.exp,
    "icloglog": lambda x: -np.expm1(-np.exp(x)),
    "ifelse": np.where,
    "ilogit": special.expit,
    "inprod": lambda a, b: (a * b).sum(axis=1),
    "inverse": np.linalg.inv,
    "log": np.log,
    "max": np.maximum,
    "min": np.minimum,
    "phi": special.ndtr,
    "pow": np.power,
    "sqrt": np.sqrt,
    "step": lambda x: x >= 0,
    "sum": lambda x: x.sum(axis=1),
}


class Simulation:
    """`values` holds `count` draws from the joint distribution.

    Elements that are `given` are fixed instead, and add their log density to `log_weight`. `censored` marks
    the draws that fell inside their C(,), and `stochastic` lists the names on the left of a `~`.
    """

    def __init__(self, program, constants, count, random, given=None):
        self.count, self.random, self.given = count, random, given or {}
        self.values = {name: np.asarray(value, float)[None] for name, value in constants.items()}
        self.censored, self.stochastic, self.log_weight = {}, {}, np.zeros(count)
        with np.errstate(all="ignore"):
            self._run(program.model_block)

    def _run(self, statements):
        for statement in statements:
            if isinstance(statement, syntax.Loop):
                for number in self._value(statement.sequence)[0]:
                    self.values[statement.variable] = np.array([number])
                    self._run(statement.body)
            elif isinstance(statement, syntax.Deterministic):
                self._store(self.values, statement.target, self._value(statement.value))
            else:
                self.stochastic[statement.target.name] = True
                self._store(self.values, statement.target, self._node(statement))

    def _value(self, node):
        if isinstance(node, syntax.Number):
            return np.array([node.value])
        if isinstance(node, syntax.Range):
            return np.arange(self._value(node.low)[0], self._value(node.high)[0] + 1)[None]
        if isinstance(node, syntax.Name):
            array = self.values[node.name]
            return array[self._place(node, len(array))]
        arguments = [self._value(argument) for argument in node.arguments]
        if node.function in ("+", "*", "/"):
            rank = max(argument.ndim for argument in arguments)
            arguments = [x.reshape(x.shape + (1,) * (rank - x.ndim)) for x in arguments]
        return np.asarray(_FUNCTIONS[node.function](*arguments), float)

    def _place(self, name, length):
        indices = [np.arange(length), *(self._value(x).astype(int) - 1 for x in name.indices or ())]
        ranges = [k for k, index in enumerate(indices) if index.ndim == 2]
        return tuple(
            index.reshape(len(index), *(index.size if k == r else 1 for r in ranges))
            for k, index in enumerate(indices)
        )

    def _store(self, arrays, target, value):
        place = self._place(target, self.count)
        array = arrays.get(target.name, np.zeros((self.count,) + (0,) * (len(place) - 1)))
        growth = [(0, max(index.max() + 1 - size, 0)) for index, size in zip(place, array.shape, strict=True)]
        arrays[target.name] = np.pad(array, growth) if np.any(growth) else array
        arrays[target.name][place] = value

    def _node(self, statement):
        call, target = statement.distribution, statement.target
        if call.function in _FUNCTIONS:
            return self._exactly(target, self._value(call))
        arguments = [self._value(argument) for argument in call.arguments]
        if call.function not in _SCALARS:
            full = [np.broadcast_to(x, (self.count, *x.shape[1:])) for x in arguments]
            return self._exactly(target, _VECTORS[call.function](self.random, *full))
        law, *parameters = _SCALARS[call.function](*arguments)
        discrete, mass, seen = hasattr(law, "logpmf"), 1.0, self._seen(target)
        bounds = {b.kind: self._limits(b) for b in statement.bounds}
        lower, upper = bounds.get("T", (-np.inf, np.inf))
        if "T" in bounds:
            below, beyond = law.cdf(lower - discrete, *parameters), law.sf(upper, *parameters)
            right = below > 0.5  # the smaller tail keeps its digits
            from_right = law.sf(lower - discrete, *parameters) - beyond
            mass = np.where(right, from_right, law.cdf(upper, *parameters) - below)
        if seen is not None:
            density = (law.logpmf if discrete else law.logpdf)(seen, *parameters) - np.log(mass)
            self.log_weight += np.where((lower <= seen) & (seen <= upper), density, -np.inf)
            return seen
        if "T" in bounds:
            share = mass * self.random.random(self.count)
            value = law.ppf(below + share, *parameters)
            value = np.where(right, law.isf(beyond + share, *parameters), value) if right.any() else value
        else:
            value = law.rvs(*parameters, size=self.count, random_state=self.random)
        if "C" in bounds:
            inside = (bounds["C"][0] <= value) & (value <= bounds["C"][1])
            self._store(self.censored, target, inside)
            if target.name in self.given:
                self.log_weight += np.log(1.0 * inside)
        return value

    def _limits(self, bounds):
        return [self._value(x) if x else end for x, end in ((bounds.lower, -np.inf), (bounds.upper, np.inf))]

    def _seen(self, target):
        if target.name not in self.given:
            return None
        seen = self.given[target.name][None][self._place(target, 1)]
        return None if np.isnan(seen).all() else seen

    def _exactly(self, target, value):
        """Conditions by rejection, so it suits counts only."""
        if (seen := self._seen(target)) is not None:
            self.log_weight += np.log(1.0 * (value == seen).reshape(self.count, -1).all(axis=1))
        return value


def _shares(weights):
    return weights / weights.sum(axis=1, keepdims=True)


def _centred_normal(random, precision):
    root = np.linalg.cholesky(np.linalg.inv(precision))
    return (root @ random.normal(size=(*precision.shape[:2], 1)))[..., 0]


def _wishart(random, rate, freedom):
    """Only for whole degrees of freedom."""
    normals = [_centred_normal(random, rate) for _ in range(int(freedom[0]))]
    return sum(x[:, :, None] * x[:, None, :] for x in normals)


def _walk(random, tau, places):
    path = random.normal(size=places.shape).cumsum(axis=1) / np.sqrt(tau)[:, None]
    return path - path.mean(axis=1, keepdims=True)


_VECTORS = {
    "dcat": lambda random, p: 1 + random.multinomial(1, _shares(p)).argmax(axis=1),
    "ddirich": lambda random, a: _shares(random.gamma(a)),
    "dmnorm": lambda random, mu, precision: mu + _centred_normal(random, precision),
    "dmulti": lambda random, p, n: random.multinomial(n.astype(int), _shares(p)),
    "drw1": _walk,
    "dwish": _wishart,
}
