"""The pytest plugin's public name: `pytest_plugins = ["hil.plugin"]` in a conftest."""

pytest_plugins = ["fixtures.plugin"]
