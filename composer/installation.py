"""Where our packages are installed."""

import importlib.util
from pathlib import Path

# The folder that holds `composer`, `operators` and `recipes`.
ROOT = Path(__file__).resolve().parent.parent


def refuse_hidden_packages() -> None:
    """Raise if Python would import a user's own operators.py in place of our package."""
    spec = importlib.util.find_spec("operators")
    if spec and spec.origin and Path(spec.origin).resolve().parent != ROOT / "operators":
        raise ImportError(
            f'{spec.origin} hides metacomposer\'s own "operators" package. '
            "Rename it, to my_operators.py for instance.",
            name="operators",
        )
