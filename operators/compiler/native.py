"""Turning LLVM modules into object code and loading it, with llvmlite alone."""

from collections.abc import Iterable
from typing import Any

from llvmlite import binding

from operators.introspection import numba_internals

NAME = "program"
# The number of the first metadata node that is added to a module's text.
FIRST_NEW_NODE = 1_000_000
# Machine code lasts only as long as the engine that has loaded it.
_engines: list[Any] = []


def _target_machine() -> Any:
    """Return a new description of the processor that Numba compiles for, with Numba's options."""
    triple, processor, features = numba_internals.processor()
    target = binding.Target.from_triple(triple)
    # The small code model would be a little faster, but llvmlite's loader can abort on it.
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        processor, features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True
    )


def pass_builder(machine: Any = None) -> Any:
    options = binding.create_pipeline_tuning_options(speed_level=2)
    # A loop of a constant length would be unrolled before it is vectorised, and never after.
    options.slp_vectorization = options.loop_unrolling = False
    return binding.create_pass_builder(machine or _target_machine(), options)


def object_code(text: str, inlined: Iterable[str]) -> bytes:
    """Compile the function `NAME` of a module, with the functions of other modules inlined."""
    machine, module = _target_machine(), binding.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    for other in inlined:
        module.link_in(binding.parse_assembly(other))
    for function in module.functions:
        if not function.is_declaration and function.name != NAME:
            if function.linkage.name == "external":
                function.add_function_attribute("alwaysinline")
            function.linkage = "internal"
    module.verify()
    builder = pass_builder(machine)
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))


def address_of(code: bytes) -> int:
    """Load object code for good, and return the address of its function `NAME`."""
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _target_machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(NAME))
