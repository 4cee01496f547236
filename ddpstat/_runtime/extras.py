"""Optional dependencies, imported when first used."""

import importlib
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import `module`, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{module} is needed here. Install it with: pip install 'ddpstat[{extra}]'"
            f" (from a clone: pip install '.[{extra}]')"
        ) from error
