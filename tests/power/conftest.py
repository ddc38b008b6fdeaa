"""The tests of power cuts, which `make test-power` runs. They build on the tests across languages."""

import sys
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).parents[1] / "across"))
pytest_plugins = ["shared_fixtures"]
pytest.register_assert_rewrite("answers", "machine", "storm")
