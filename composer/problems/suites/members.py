"""Registering the functions of the CEC and BBOB suites as problems."""

from composer.problems.definition import FUNCTIONS, Definition, Protocol
from composer.problems.suites import bbob, cec

_BBOB = Protocol("BBOB")
_CEC = {
    2017: Protocol("CEC 2017", 1e-8, 51, {d: 10_000 * d for d in (2, 10, 20, 30, 50, 100)}),
    2022: Protocol("CEC 2022", 1e-8, 30, {10: 200_000, 20: 1_000_000}),
}

for _number, _builder in enumerate(bbob.FUNCTIONS, 1):
    FUNCTIONS[f"bbob_f{_number}"] = Definition(
        _builder, 5, 10, least_dim=2, movable=False, protocol=_BBOB, member=bbob.Function(_number)
    )
for _each in cec.functions():
    FUNCTIONS[f"cec{_each.year}_f{_each.number}"] = Definition(
        _each.build, 100, 10, _each.dims, movable=False, protocol=_CEC[_each.year], member=_each
    )
