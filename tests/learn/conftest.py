import pytest

from jaxwwtp.learn import environment

KEYS = {"handles": ["KLa5", "Qa"], "sensors": ["tank5.S_NH", "tank5.S_O"], "episode_days": 3 / 96}


@pytest.fixture(scope="session")
def keys():
    return {**KEYS, "spread": {"kinetics.mu_A": 0.1}}


@pytest.fixture(scope="session")
def env(keys):
    return environment(**keys)
