import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def field_data():
    """The folder of public data files, which are not part of the project."""
    folder = os.environ.get("TJWATCH_FIELD_DATA")
    if not folder:
        pytest.skip("set TJWATCH_FIELD_DATA to a folder with the public data files")
    return Path(folder)


@pytest.fixture(autouse=True)
def _kernel_choice_stays():
    """A command that runs in this process may set it, and later agents would inherit that."""
    before = os.environ.get("TJWATCH_KERNEL")
    yield
    os.environ.pop("TJWATCH_KERNEL", None)
    if before is not None:
        os.environ["TJWATCH_KERNEL"] = before
