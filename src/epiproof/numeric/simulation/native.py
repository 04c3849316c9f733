"""Machine code for the stepper and for a model's rates, by llvmlite. No C compiler is needed.

The source is plain Python, and runs as such, within a small subset: floats, integers and arrays of them, one
dataclass, arithmetic, ``if``, ``while``, ``for`` over a ``range``, and calls. A variable keeps one type, and a
condition is a bool. What would give another result than in Python is refused with a ``SyntaxError``, down to an
integer that may overflow and an index that may be negative. An ``int`` that is given is taken to lie within
``instructions.ANY``, and a ``Count`` or an entry of ``Indices`` within ``instructions.COUNT``. Where Python would
raise, arithmetic gives infinities and NaN, and an index past the end is not noticed.

Numba needs seconds to compile such a stepper, and a second more in each process to start.
"""

from __future__ import annotations

import ast
import ctypes
import functools
import struct
import threading
from collections.abc import Callable, Mapping
from ctypes import addressof
from operator import attrgetter
from typing import Any, NamedTuple

from epiproof.numeric.simulation.translation import GROUPS, WIDTH, Module, slots

_COMPILING = threading.Lock()
_LONG = 200_000
"""Characters of assembly from which the passes that take quadratic time cost far more than they save."""


class Compiled:
    """A function in machine code, which lives as long as this object does."""

    def __init__(self, engine: Any, name: str) -> None:
        self._engine = engine
        self.address: int = engine.get_function_address(name)


def compile_source(source: str, scope: Mapping[str, Any]) -> list[Compiled]:
    """Each function that ``source`` defines. ``scope`` holds the constants and functions that they use."""
    module, definitions = Module(fuses=False), ast.parse(source).body
    scope = {**scope, **{each.name: each for each in definitions if isinstance(each, ast.FunctionDef)}}
    names = [module.include(each, scope).name for each in definitions]
    engine = _engine(module.text(names))
    return [Compiled(engine, name) for name in names]


@functools.cache
def compile_method(function: Callable[[Any], None]) -> Compiled:
    """A function whose one argument is a dataclass."""
    module = Module(fuses=True)
    name = module.include(function, {}).name
    return Compiled(_engine(module.text([name])), name)


def _engine(assembly: str) -> Any:
    import llvmlite.binding as llvm

    with _COMPILING:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        try:
            processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # Some systems do not tell.
            processor = "", ""
        is_short = len(assembly) < _LONG
        machine = target.create_target_machine(*processor, opt=int(is_short), jit=True)
        module = llvm.parse_assembly(assembly)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        options = llvm.create_pipeline_tuning_options(speed_level=int(is_short))
        # The loops are a few states long, so unrolled code would only take longer to compile.
        options.loop_vectorization = options.loop_unrolling = options.loop_interleaving = False
        options.slp_vectorization = is_short
        passes = llvm.create_pass_builder(machine, options)
        passes.getModulePassManager().run(module, passes)
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        return engine


_METHOD = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_view = (ctypes.c_char * 0).from_buffer
"""Leads to the address of an array several times sooner than ``array.ctypes`` does."""


def call(method: Compiled, record: Any) -> None:
    """Run ``method(record)`` without the interpreter's lock. Arrays must be contiguous."""
    layout = _layout(record.__class__)
    addresses = [addressof(_view(array)) for array in layout.arrays(record)]
    widths = [matrix.shape[1] for matrix in layout.matrices(record)]
    functions = [function.address for function in layout.functions(record)]
    memory = bytearray(layout.words.pack(*layout.scalars(record), *addresses, *functions, *widths))
    _METHOD(method.address)(addressof(_view(memory)))
    for name, value in zip(layout.names, layout.words.unpack(memory), strict=False):
        setattr(record, name, value)


class _Layout(NamedTuple):
    """A record as ``translation.slots`` lays it out. ``names`` are those of the scalars, which come first."""

    words: struct.Struct
    names: list[str]
    scalars: Callable[[Any], Any]
    arrays: Callable[[Any], Any]
    functions: Callable[[Any], Any]
    matrices: Callable[[Any], Any]


@functools.cache
def _layout(record: type) -> _Layout:
    kinds = {name: kind for name, (kind, _) in slots(record).items()}
    codes = ({"float": "d", "bool": "?7x", "int": "q"}.get(kind, "Q") for kind in kinds.values())
    groups = [[name for name in kinds if kinds[name] in group] for group in (*GROUPS, ["Matrix"])]
    groups[0] = [name for name in groups[0] if not name.endswith(WIDTH)]
    return _Layout(struct.Struct("=" + "".join(codes)), groups[0], *(attrgetter(*names) for names in groups))
