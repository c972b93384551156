"""The workloads written by hand for NumPyro, with the same priors and node names.

Each function prepares the data, and returns a model whose argument says whether its effects are centred.
Rows with the same predictor are merged beforehand, as someone who wanted speed would do.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from numpyro import factor, sample

Data = dict[str, np.ndarray]
Model = Callable[[bool], None]


def _normal(name: str, precision: float, *shape: int) -> Any:
    return sample(name, dist.Normal(0, precision**-0.5).expand(shape))


def _sd(name: str, upper: float = 10) -> Any:
    return sample(name, dist.Uniform(0, upper))


def _effects(name: str, mean: Any, sd: Any, count: np.ndarray, centred: bool) -> Any:
    if centred:
        return sample(name, dist.Normal(mean, sd).expand([int(count)]))
    return mean + sd * _normal(f"{name}.raw", 1, int(count))


class _Cells:
    """The distinct rows of some columns, with the count, mean and squared deviations of `y` in them."""

    def __init__(self, data: Data, y: str, *names: str) -> None:
        rows = np.column_stack([data[name] for name in names])
        distinct, cell, self.count = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
        self.columns = dict(zip(names, distinct.T, strict=True))
        self.mean = np.bincount(cell, data[y]) / self.count
        self.squares = np.square(data[y] - self.mean[cell]).sum()

    def pick(self, effects: Any, name: str) -> Any:
        return effects[self.columns[name].astype(np.int32) - 1]

    def times(self, names: list[str], coefficients: Any) -> Any:
        return np.column_stack([self.columns[name] for name in names]) @ coefficients

    def normal_log_likelihood(self, mean: Any, sd: Any) -> Any:
        squares = self.squares + jnp.sum(self.count * (self.mean - mean) ** 2)
        return -self.count.sum() * jnp.log(sd) - squares / (2 * sd**2)


_TRAITS = ["x1", "x2", "x3", "x4"]


def ehealth(data: Data) -> Model:
    linked = _Cells(data, "outcome.y", "person.indexed", "region.indexed", "source.indexed", *_TRAITS)
    anonymous = _Cells(data, "outcome.z", "region.nonindexed", "source.nonindexed")

    def model(centred: bool) -> None:
        region, source = (
            _effects(f"{of}.effect", _normal(f"mu.{of}", 1e-4), _sd(f"sd.{of}"), data["n.regions"], centred)
            for of in ("region", "source")
        )

        def regional(cells: _Cells, kind: str) -> Any:
            where = f"region.{kind}"
            return cells.pick(region, where) + cells.pick(source, where) * cells.columns[f"source.{kind}"]

        person = _effects("person.effect", 0, _sd("sd.person"), data["n.persons"], centred)
        mean = linked.times(_TRAITS, _normal("beta", 1e-4, 4)) + linked.pick(person, "person.indexed")
        factor("y", linked.normal_log_likelihood(mean + regional(linked, "indexed"), _sd("sd.epsilon")))
        mean = _normal("lambda", 1e-4) + regional(anonymous, "nonindexed")
        factor("z", anonymous.normal_log_likelihood(mean, _sd("sd.eta")))

    return model


def logistic(data: Data) -> Model:
    cells = _Cells(data, "y", "person", "region", *_TRAITS)

    def model(centred: bool) -> None:
        u = _effects("u", _normal("mu.u", 0.01), _sd("sd.u"), data["R"], centred)
        w = _effects("w", 0, _sd("sd.w"), data["P"], centred)
        eta = (
            cells.times(_TRAITS, _normal("beta", 0.01, 4)) + cells.pick(u, "region") + cells.pick(w, "person")
        )
        factor("y", jnp.sum(cells.count * (cells.mean * eta - jax.nn.softplus(eta))))

    return model


def statespace(data: Data) -> Model:
    y = data["y"]

    def model(centred: bool) -> None:
        mu, rho, sigma = _normal("mu", 0.01), sample("rho", dist.Uniform(-1, 1)), _sd("sigma", 5)
        first_sd = sigma / jnp.sqrt(1 - rho**2)
        if centred:
            x = sample("x", dist.ImproperUniform(dist.constraints.real, (), y.shape))
            factor("first", dist.Normal(mu, first_sd).log_prob(x[0]))
            factor("rest", dist.Normal(mu + rho * (x[:-1] - mu), sigma).log_prob(x[1:]).sum())
        else:
            raw = _normal("x.raw", 1, len(y))
            shocks = (sigma * raw).at[0].set(first_sd * raw[0])
            x = mu + jax.lax.scan(lambda last, shock: (rho * last + shock,) * 2, 0.0, shocks)[1]
        factor("y", jnp.sum(y * x - jnp.exp(x)))

    return model


def occupancy(data: Data) -> Model:
    """z is summed out."""
    y, effort, habitat = data["y"].T.copy(), data["effort"].T.copy(), data["habitat"]

    def model(centred: bool) -> None:
        a, b = _normal("a", 0.1, 2), _normal("b", 0.1, 2)
        presence, detection = a[0] + a[1] * habitat, b[0] + b[1] * effort
        odds = presence + jnp.sum(y * detection - jax.nn.softplus(detection), axis=0)
        factor(
            "y", jnp.sum(jnp.where(y.any(axis=0), odds, jax.nn.softplus(odds)) - jax.nn.softplus(presence))
        )

    return model


def growth(data: Data) -> Model:
    unit, age, y = data["unit"].astype(np.int32) - 1, data["age"], data["y"]
    each = len(y) // int(data["K"])
    if np.array_equal(unit, np.arange(len(y)) // each):  # a matrix needs no gathering
        unit, age, y = unit[::each, None], age.reshape(-1, each), y.reshape(-1, each)

    def model(centred: bool) -> None:
        def effects(name: str) -> Any:
            sd = sample(f"tau.{name}", dist.Gamma(1, 0.01)) ** -0.5
            return _effects(name, _normal(f"mu.{name}", 0.01), sd, data["K"], centred)

        final, midpoint, sigma = jnp.exp(effects("size")), effects("midpoint"), _sd("sigma")
        errors = (y - final[unit] * jax.nn.sigmoid((age - midpoint[unit]) / _sd("scale"))) / sigma
        factor("y", -y.size * jnp.log(sigma) - 2.5 * jnp.log(1 + errors**2 / 4).sum())  # t with 4 degrees

    return model


class Peer(NamedTuple):
    """`forms` maps a name to the model's argument. A dense mass matrix suits a few parameters only."""

    prepare: Callable[[Data], Model]
    forms: dict[str, bool]
    dense_mass: bool = False


_BOTH = {"centred": True, "non-centred": False}
PEERS = {
    "ehealth": Peer(ehealth, _BOTH),
    "logistic": Peer(logistic, _BOTH),
    "statespace": Peer(statespace, _BOTH),
    "occupancy": Peer(occupancy, {"z summed out": True}, dense_mass=True),
    "growth": Peer(growth, _BOTH),
}
