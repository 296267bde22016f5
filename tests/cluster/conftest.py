import shutil

import pytest

from tests.helpers import start, wait_until


@pytest.fixture
def folder(study, tmp_path, monkeypatch):
    """A private copy of the study, as the working directory."""
    monkeypatch.chdir(shutil.copytree(study, tmp_path / "study"))
    return tmp_path / "study"


@pytest.fixture(scope="session")
def long_command():
    return ["bootstrap", "fit.h5", "--replicates=120", "--permutations=0", "-o", "long.h5"]


@pytest.fixture(scope="session")
def unbroken(cli, study, long_command, tmp_path_factory):
    """The bytes that the long command writes when nothing goes wrong."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(copy := shutil.copytree(study, tmp_path_factory.mktemp("unbroken") / "study"))
        cli(*long_command)
    return (copy / "long.h5").read_bytes()


@pytest.fixture
def midway(folder, long_command):
    """Start the long command, and return its process once a few tasks have finished."""
    started = []

    def run(*options, **popen):
        started.append(process := start(*long_command, *options, start_new_session=True, **popen))
        journal = folder / "long.h5.resume"
        wait_until(
            lambda: (
                process.poll() is not None or (journal.exists() and journal.stat().st_size > 12_000)
            )
        )
        assert process.poll() is None, process.communicate()
        return process

    yield run
    for process in started:
        process.kill()
        process.communicate()
