"""Loading the optional packages."""

from importlib import import_module
from typing import Any

from lexjax._util.errors import InputError


def require(package: str, extra: str) -> Any:
    """Import an optional package, or say how to install it."""
    try:
        return import_module(package)
    except ImportError as error:
        raise InputError(
            f"This needs the package {package}, which cannot be loaded ({error}). "
            f'Run `pip install ".[{extra}]"` in the lexjax checkout, or `pip install {package}`.'
        ) from None
