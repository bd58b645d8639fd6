"""The compiled type of a table whose rows are padded."""

import operator
from typing import Any

from numba import types
from numba.core.typing.arraydecl import get_array_index_type
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import models, register_model


class Rows(types.Array):
    """A table whose rows are contiguous though the whole is not, which Numba's types cannot say.

    Code compiled for a row of unknown stride would not vectorise.
    """

    # This makes Numba leave the typing of views to the templates below.
    slice_is_copy = True

    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype, 2, "A", name=f"rows({dtype})")


register_model(Rows)(models.ArrayModel)


@infer_global(operator.getitem)
class _View(AbstractTemplate):
    """Types `table[index]` for `Rows`, and declines any other type."""

    def generic(self, arguments: Any, keywords: Any) -> Any:
        table, index = arguments
        if isinstance(table, Rows) and (found := get_array_index_type(table.copy(), index)):
            is_row = isinstance(index, types.Integer)
            view = found.result.copy(layout="C") if is_row else found.result
            return signature(view, table.copy(), found.index)
        return None


@infer_global(operator.setitem)
class _Assignment(AbstractTemplate):
    """Types `table[index] = value` for `Rows`, and declines any other type."""

    def generic(self, arguments: Any, keywords: Any) -> Any:
        table, *rest = arguments
        if not isinstance(table, Rows):
            return None
        found = self.context.resolve_function_type(operator.setitem, (table.copy(), *rest), {})
        return found.replace(args=(table, *found.args[1:])) if found else None
