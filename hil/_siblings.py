"""Keeps a user's own `reports/` or `fixtures/` folder from hiding the packages of that name."""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

HOME = Path(__file__).resolve().parents[1]
PLANS = HOME / "testplans"


def claim() -> None:
    """Import the packages that are installed beside `hil` from there, whatever `sys.path` says."""
    for name in ("instruments", "reports", "fixtures", "testplans"):
        spec = PathFinder.find_spec(name, [str(HOME)])
        if name not in sys.modules and spec is not None and spec.loader is not None:
            sys.modules[name] = module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])
