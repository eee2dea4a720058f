import pytest

from hil.runner import PLANS


@pytest.fixture(scope="session")
def plans():
    """The arguments that select these files of plans."""
    return lambda *names: ("--", *(PLANS / f"test_{name}.py" for name in names))
