import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import epidence
from epidence.cli import main

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def _folder(variable, purpose):
    if not os.environ.get(variable):
        pytest.skip(f"{purpose}: name their folder in {variable}")
    return Path(os.environ[variable])


@pytest.fixture(scope="session")
def originals():
    return _folder("EPIDENCE_DATA", "needs the NCDC's original files, which are not shipped")


@pytest.fixture(scope="session")
def tidy():
    return _folder("EPIDENCE_TIDY_DATA", "needs tidy copies of the NCDC's files, which are not shipped")


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def command(capsys):
    """Run the command in this process: (exit code, stdout, stderr)."""

    def command(*words):
        with pytest.raises(SystemExit) as ending:
            main([str(word) for word in words])
        return (ending.value.code, *capsys.readouterr())

    return command


@pytest.fixture(scope="session")
def school_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("school") / "run"
    epidence.fit("sir", "boarding-school", out=folder, seed=1, progress=False)
    return folder


@pytest.fixture(scope="session")
def school(school_folder):
    return epidence.load(school_folder)
