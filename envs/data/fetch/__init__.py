"""This package downloads weather, prices and carbon intensity into a folder that serves as data."""

from .client import FetchError
from .download import Download, fetch_data
from .settings import FetchSettings

__all__ = ["Download", "FetchError", "FetchSettings", "fetch_data"]
