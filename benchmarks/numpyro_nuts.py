"""A NumPyro NUTS chain that runs a few draws at a time, so that it can stop when its time is up."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.infer import NUTS, init_to_sample

CHUNK = 25

numpyro.enable_x64()
numpyro.set_platform("cpu")
numpyro.enable_validation(False)


def _start(site: dict[str, Any], inits: dict[str, np.ndarray]) -> Any:
    """The given values, and for the rest a draw of each vector and the prior mean of each scalar."""
    if site["type"] != "sample" or site["is_observed"]:
        return None
    shape = site["fn"].shape()
    if site["name"] in inits:
        return jnp.reshape(inits[site["name"]], shape)
    return init_to_sample(site) if shape else jnp.asarray(site["fn"].mean, float)


class Nuts:
    """Creating it compiles and warms up. One compiled function serves the warm-up and the draws."""

    def __init__(
        self,
        model: Callable[[], None],
        inits: dict[str, np.ndarray],
        monitors: list[str],
        dense_mass: bool,
        warmup: int,
        seed: int,
    ) -> None:
        kernel = NUTS(model, dense_mass=dense_mass, init_strategy=functools.partial(_start, inits=inits))
        self._state = kernel.init(jax.random.PRNGKey(seed), warmup, None, (), {})
        constrain = kernel.postprocess_fn((), {})

        def step(state: Any, _: None) -> tuple[Any, Any]:
            state = kernel.sample(state, (), {})
            values = constrain(state.z)
            kept = jnp.concatenate([jnp.ravel(values[name]) for name in monitors])
            return state, (kept, state.num_steps, state.diverging)

        # Compiled ahead of time, it cannot be compiled again while it is being timed.
        self._state = jax.tree.map(np.asarray, self._state)
        self._chunk = jax.jit(lambda s: jax.lax.scan(step, s, length=CHUNK)).lower(self._state).compile()
        for _ in range(-(-warmup // CHUNK)):
            self._state, _ = jax.block_until_ready(self._chunk(self._state))
        self.draws: list[np.ndarray] = []
        self.gradients = self.divergences = 0

    def sample(self) -> None:
        """Add `CHUNK` draws."""
        self._state, outputs = self._chunk(self._state)
        draws, steps, diverged = map(np.asarray, outputs)
        self.draws.append(draws)
        self.gradients += int(steps.sum())
        self.divergences += int(diverged.sum())
