"""The compatibility tests, which `make test-compat` runs. They build on the tests across languages."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "across"))
pytest_plugins = ["shared_fixtures"]
