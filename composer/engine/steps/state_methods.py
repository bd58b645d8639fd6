"""The long parts of the state's methods, which are compiled once for all operators."""

from collections.abc import Sequence

from operators.core import rearranging, sorting
from operators.declaring.declaration import Operator, declare

sort_keys, keep_chosen = declare(sorting.sort_keys), declare(rearranging.keep_chosen)


def needed_by(operators: Sequence[Operator]) -> list[Operator]:
    """The compiled state methods that any of these operators may call."""
    by_method = {"order": sort_keys, "keep": keep_chosen}
    return [by_method[name] for name in by_method if any(op.may_use(name) for op in operators)]
