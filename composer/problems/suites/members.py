"""The functions of the standard suites, as problems by name."""

import os
from typing import Any

import attrs

from composer.problems.definition import FUNCTIONS, Definition, Protocol
from composer.problems.suites import bbob, cec
from composer.problems.suites.cec_files import Placing, find_folder, read_placing
from composer.problems.suites.pipeline import Pipeline

_PROTOCOLS = {
    2017: Protocol("CEC 2017", 1e-8, 51, {d: 10_000 * d for d in (2, 10, 20, 30, 50, 100)}),
    2022: Protocol("CEC 2022", 1e-8, 30, {10: 200_000, 20: 1_000_000}),
}


@attrs.frozen
class Bbob:
    number: int

    @property
    def summary(self) -> str:
        return f"BBOB's {bbob.FUNCTIONS[self.number - 1].__name__.replace('_', ' ')}."

    def build(self, dim: int, instance: int | None, _: Any) -> Pipeline:
        return bbob.build(self.number, dim, instance or 1)


@attrs.frozen
class Cec:
    function: cec.Function

    @property
    def summary(self) -> str:
        return f"CEC {self.function.year}'s {self.function.summary}."

    def read(self, dim: int, data: str | os.PathLike[str] | None) -> Placing:
        year, number, _, parts = self.function
        folder = find_folder(year, data)
        return read_placing(folder, year, number, dim, len(parts), self.function.is_shuffled)

    def build(self, _: int, __: int | None, placing: Placing) -> Pipeline:
        return cec.build(self.function, placing)


for _number, _builder in enumerate(bbob.FUNCTIONS, 1):
    FUNCTIONS[f"bbob_f{_number}"] = Definition(
        _builder, 5, 10, least_dim=2, movable=False, protocol=Protocol("BBOB"), member=Bbob(_number)
    )
for _each in cec.functions():
    FUNCTIONS[f"cec{_each.year}_f{_each.number}"] = Definition(
        cec.build,
        box=100,
        dim=10,
        dims=_each.dims,
        movable=False,
        protocol=_PROTOCOLS[_each.year],
        member=Cec(_each),
    )
