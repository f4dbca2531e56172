"""Gymnasium's view of the environment. Importing this registers `jaxwwtp/Plant-v0`."""

from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxwwtp.errors import InputError
from jaxwwtp.imports import extra
from jaxwwtp.learn.episodes import Setting, environment
from jaxwwtp.sim.lanes import for_members

extra("gymnasium", "gymnasium")

import gymnasium  # noqa: E402
from gymnasium.spaces import Box  # noqa: E402
from gymnasium.vector import AutoresetMode, VectorEnv  # noqa: E402
from gymnasium.vector.utils import batch_space  # noqa: E402

_LARGEST = 1e9


@eqx.filter_jit
def _reset(setting: Setting, seeds: np.ndarray) -> Any:
    episodes = jax.vmap(lambda seed: setting.begin(jax.random.key(seed)))(seeds)
    return jax.vmap(setting.observe)(episodes), episodes


@eqx.filter_jit
def _step(setting: Setting, seeds: np.ndarray, episodes: Any, actions: np.ndarray) -> Any:
    return for_members(lambda own: setting.step(jax.random.key(own[0]), *own[1:]), (seeds, episodes, actions))


class PlantVectorEnv(VectorEnv):
    """Many plants in one compiled call. Other arguments are those of `environment`."""

    metadata = {"autoreset_mode": AutoresetMode.SAME_STEP}  # noqa: RUF012

    def __init__(self, num_envs: int = 1, **settings: Any) -> None:
        self.num_envs, self.environment = num_envs, environment(**settings)
        self.single_action_space = Box(-1, 1, (len(self.environment.action_names),), np.float32)
        observed = (len(self.environment.observation_names),)
        self.single_observation_space = Box(-_LARGEST, _LARGEST, observed, np.float32)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._episodes = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        observations, self._episodes = _reset(self.environment.default_params, self._seeds())
        return np.array(observations, np.float32), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if self._episodes is None:
            raise gymnasium.error.ResetNeeded("Call reset before step.")
        actions = np.asarray(actions, jax.numpy.result_type(float))
        if actions.shape != self.action_space.shape or not np.isfinite(actions).all():
            raise InputError(
                f"Each of the {self.num_envs} actions needs one finite number for each of "
                f"{', '.join(self.environment.action_names)}; got shape {actions.shape}."
            )
        observations, self._episodes, *rest = _step(
            self.environment.default_params, self._seeds(), self._episodes, actions
        )
        rewards, done, info = jax.tree.map(np.array, rest)
        terminated, truncated, last = map(info.pop, ["terminated", "truncated", "final_observation"])
        if done.any():
            info |= {"final_obs": last.astype(np.float32), "_final_obs": done}
        return np.array(observations, np.float32), rewards, terminated, truncated, info

    def _seeds(self) -> np.ndarray:
        return self.np_random.integers(2**32, size=self.num_envs, dtype=np.uint32)


class PlantEnv(gymnasium.Env):
    """One plant. The arguments are those of `environment`."""

    def __init__(self, **settings: Any) -> None:
        self._plants = PlantVectorEnv(1, **settings)
        self.environment = self._plants.environment
        self.action_space = self._plants.single_action_space
        self.observation_space = self._plants.single_observation_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        return self._plants.reset(seed=int(self.np_random.integers(2**32)))[0][0], {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = jax.tree.map(
            lambda members: members[0], self._plants.step(np.asarray(action)[None])
        )
        info.pop("_final_obs", None)
        return info.pop("final_obs", observation), float(reward), bool(terminated), bool(truncated), info


gymnasium.register(
    "jaxwwtp/Plant-v0", f"{__name__}:PlantEnv", vector_entry_point=f"{__name__}:PlantVectorEnv"
)
