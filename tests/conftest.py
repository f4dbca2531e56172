import os
import tempfile
from pathlib import Path

import pytest

import jaxwwtp as ww

SHARED = Path(os.environ.get("JAXWWTP_SHARED") or Path(__file__).parents[2] / "shared")


def pytest_configure(config):
    # Tests neither read nor fill the user's cache. Parallel workers inherit this folder and share it.
    if not hasattr(config, "workerinput"):
        cache = tempfile.TemporaryDirectory(prefix="jaxwwtp-tests-")
        config.add_cleanup(cache.cleanup)
        os.environ["JAXWWTP_CACHE"] = cache.name
    os.environ.pop("JAXWWTP_DATA", None)
    ww.configure()


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data, which may not be redistributed with the project."""
    if not (SHARED / "bsm1").is_dir():
        message = f"no reference data in {SHARED}; set JAXWWTP_SHARED to the folder that has it"
        (pytest.fail if os.environ.get("JAXWWTP_REQUIRE_SHARED") else pytest.skip)(message)
    return SHARED
