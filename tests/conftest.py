import os
from pathlib import Path

# Before numpy loads: the tests run side by side, and results must not depend on threads.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import pytest
from click.testing import CliRunner
from hypothesis import settings

from connreg.cli.main import main

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def cli():
    """Run a command in this process, check its exit status, and return click's result."""

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("CONNREG_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("CONNREG_TEST_DATA does not name the folder of real data")
    return Path(folder).resolve()
