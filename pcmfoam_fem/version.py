"""The version, below every other module, so that none imports the package that imports it."""

__version__ = "0.3.0"
