"""The installed version, which stored results record."""

from importlib.metadata import version

__version__ = version("dmimo-gym")
