"""The types of the flags that several commands share, with their help."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, get_origin

from cyclopts import Parameter, Token

from composer.errors import InputError, shown


def _read_integers(hint: Any, tokens: Sequence[Token]) -> Any:
    """Convert a flag's words to integers. Unlike Cyclopts, refuse 2.6 and take 1e6."""
    numbers = []
    for token in tokens:
        try:
            is_prefixed = token.value.lower().startswith(("0x", "0o", "0b"))
            number = Decimal(int(token.value, 0) if is_prefixed else token.value)
        except (ArithmeticError, ValueError):
            number = Decimal("nan")
        if not number.is_finite() or number.adjusted() > 99 or number != number.to_integral():
            raise InputError(f"{token.keyword} is {shown(token.value)}. Give a whole number.")
        numbers.append(int(number))
    return tuple(numbers) if get_origin(hint) is tuple else numbers[0]


# A plain flag has no --no-NAME or --empty-NAME, and its help shows no default.
_PLAIN = Parameter(negative=(), show_default=False)
_INTEGER = Parameter(converter=_read_integers)

Flag = Annotated[bool, _PLAIN]
Words = Annotated[tuple[str, ...], _PLAIN]
Int = Annotated[int, _INTEGER]
MaybeInt = Annotated[int | None, _INTEGER]
Ints = Annotated[tuple[int, ...], _PLAIN, _INTEGER]

Json = Annotated[Flag, Parameter(name="--json", help="Print one JSON object.")]
_PLUGINS = "A Python file of operators. May be repeated."
Plugins = Annotated[tuple[Path, ...], _PLAIN, Parameter(help=_PLUGINS)]
_SETTINGS = "Give a recipe's parameter a value, as in F=0.5. May be repeated."
Settings = Annotated[Words, Parameter(name="--set", help=_SETTINGS)]
Workers = Annotated[MaybeInt, Parameter(help="How many cores to use. By default all.")]

_BOUNDS = (
    "LOW:HIGH for all variables (with --dim), or one such pair for each. LOW:HIGH:STEP comes in "
    "steps. Or else bits:N, subset:N:K or permutation:N."
)
Bounds = Annotated[Words, Parameter(consume_multiple=True, help=_BOUNDS)]
Data = Annotated[str | None, Parameter(help="The problem's file, or a folder of CEC's data.")]
BestKnown = Annotated[float | None, Parameter(help="A discrete problem's best known value.")]
_FEASIBLE = "A function that is {} where x is feasible, as file.py:function. May be repeated."
Constraints = Annotated[Words, Parameter(help=_FEASIBLE.format("<= 0"))]
Equalities = Annotated[Words, Parameter(help=_FEASIBLE.format("0"))]
_INTEGER_VARIABLES = "The number, from 1, of a variable that is whole. May be repeated."
IntegerVariables = Annotated[Ints, Parameter(help=_INTEGER_VARIABLES)]
_OBJECTIVES = "The number of objectives: of your function, or of a DTLZ or WFG problem."
Objectives = Annotated[MaybeInt, Parameter(help=_OBJECTIVES)]
_FRONT_SIZE = "With several objectives, the most points of a front; 100 by default."
FrontSize = Annotated[MaybeInt, Parameter(help=_FRONT_SIZE)]
_MAXIMIZE = "Look for the highest value: of every objective, or of those whose numbers follow."
Maximize = Annotated[Words, Parameter(help=_MAXIMIZE)]

_OUT = "The folder for the store and the report. By default results/NAME."
Out = Annotated[Path | None, Parameter(help=_OUT)]
Scheduler = Annotated[str | None, Parameter(help="Run on the Dask scheduler at this address.")]
RetryFailed = Annotated[Flag, Parameter(help="Do stored runs that failed again.")]
Explain = Annotated[bool | None, Parameter(show_default=False)]
_Formats = tuple[Literal["pdf", "svg", "png"], ...]
Figures = Annotated[_Formats, _PLAIN, Parameter(help="Also save each figure in this format.")]
_Scale = Literal["log", "linear"] | None
XAxis = Annotated[_Scale, Parameter(help="The axis of evaluations in the plots; log by default.")]
YAxis = Annotated[_Scale, Parameter(help="The axis of errors in the plots; log by default.")]
