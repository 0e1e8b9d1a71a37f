"""The only module that imports numba, many of whose private names it uses. `pyproject.toml` bounds numba's version.

It teaches numba records, and calls from a kernel to C, to another kernel and to the interpreter. It also turns machine
code into bytes and back. It is imported only when a kernel is to be loaded.
"""

import functools
import inspect
import pickle
import sys
import zlib
from collections.abc import Callable
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils, compiler, imputils, registry, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.core.typing import templates

from glenewton.solvers.runtime.fingerprint import code_fingerprint
from glenewton.solvers.runtime.marks import Source
from glenewton.solvers.runtime.records import ArrayKind, Kind, Record, argument_kinds, kind_of, layout_of

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE", "USING_SVML")
_OWN_CODE = code_fingerprint(sys._getframe().f_code)
_WORD = ir.IntType(64)
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}


def is_disabled() -> bool:
    return bool(vars(numba.config)["DISABLE_JIT"])


@global_compiler_lock
def description() -> str:
    """What shapes machine code, beside its source: versions, settings, the processor, and this module."""
    versions = sys.implementation.name, sys.version_info, numba.__version__, llvmlite.__version__, np.__version__
    settings = [vars(numba.config)[name] for name in _SETTINGS]
    return repr((versions, settings, registry.cpu_target.target_context.codegen().magic_tuple(), _OWN_CODE))


def compiled(source: Source, symbol: str, allocates: bool) -> Any:
    """A dispatcher for the one signature. Other kernels can link to it by the `symbol`."""
    options: dict[str, Any] = {**_OPTIONS, "nogil": True, "_nrt": allocates}
    dispatcher = numba.njit(**options)(source)
    dispatcher.compile(argument_types(source))
    return _published(dispatcher, symbol)


@global_compiler_lock
def to_bytes(dispatcher: Any) -> bytes | None:
    """None if the code holds an address of this process."""
    (result,) = dispatcher.overloads.values()
    if result.library.has_dynamic_globals:
        return None
    (name, kind, (object_code, bitcode)), *rest = result._reduce()
    return serialize.dumps([(name, kind, (object_code, _only_names(bitcode, result.fndesc))), *rest])


def _only_names(bitcode: bytes, descriptor: Any) -> bytes:
    """numba keeps bitcode for inlining, and to learn what the object code defines. Only the second is needed."""
    names = ir.Module()
    defined = [each.name for each in binding.parse_bitcode(bitcode).global_variables if "NumbaEnv" in each.name]
    for name in (descriptor.llvm_func_name, descriptor.llvm_cpython_wrapper_name, *defined):
        ir.GlobalVariable(names, _WORD, name).initializer = _WORD(0)
    return binding.parse_assembly(str(names)).as_bitcode()


@global_compiler_lock
def from_bytes(source: Source, symbol: str, content: bytes) -> Any:
    """As `compiled`. numba's own cache would first import all that it can compile, which takes longer than loading."""
    argument_types(source)  # so that records know their types
    dispatcher = numba.njit(source)
    rtsys.initialize(dispatcher.targetctx)
    dispatcher.add_overload(compiler.CompileResult._rebuild(dispatcher.targetctx, *pickle.loads(content)))
    return _published(dispatcher, symbol)


@global_compiler_lock
def _published(dispatcher: Any, symbol: str) -> Any:
    (result,) = dispatcher.overloads.values()
    binding.add_symbol(symbol, result.library.get_pointer_to_function(result.fndesc.llvm_func_name))
    dispatcher.symbol = symbol
    dispatcher.disable_compile()
    return dispatcher


class RecordType(types.Type):
    """A pointer to a record's table. numba tells types apart by name, so the name covers the layout."""

    def __init__(self, record: Any) -> None:
        self.members = {name: (field.offset, type_of(field.kind)) for name, field in record.fields.items()}
        super().__init__(f"{record.__name__}_{zlib.crc32(layout_of(record).encode()):x}")


@functools.cache
def type_of(kind: Kind) -> Any:
    if isinstance(kind, ArrayKind):
        return types.Array(numba.from_dtype(kind.dtype), 1, "C", readonly=not kind.writable)
    if issubclass(kind, Record):
        kind._numba_type_ = found = RecordType(kind)  # type: ignore[attr-defined]
        return found
    return _NUMBERS[kind]


def argument_types(source: Callable[..., Any]) -> tuple[Any, ...]:
    return tuple(map(type_of, argument_kinds(source)))


@extending.register_model(RecordType)
class _RecordModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, record: RecordType) -> None:
        super().__init__(manager, record, _WORD.as_pointer())


@extending.unbox(RecordType)
def _unbox(_: RecordType, record: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(record, "address")
    table = c.builder.bitcast(c.pyapi.long_as_voidptr(number), _WORD.as_pointer())
    c.pyapi.decref(number)
    return extending.NativeValue(table)


@extending.infer_getattr
class _Members(templates.AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:  # type: ignore[override]
        return record.members[name][1] if name in record.members else None


def _slot(builder: Any, table: Any, offset: int, of: Any) -> Any:
    return builder.bitcast(builder.gep(table, [_WORD(offset)]), of.as_pointer())


@extending.lower_getattr_generic(RecordType)
def _get(context: Any, builder: Any, record: RecordType, table: Any, name: str) -> Any:
    offset, member = record.members[name]
    if not isinstance(member, types.Array):
        return context.unpack_value(builder, member, _slot(builder, table, offset, context.get_data_type(member)))
    data = builder.load(_slot(builder, table, offset, context.get_data_type(member.dtype).as_pointer()))
    return _array(context, builder, member, data, builder.load(_slot(builder, table, offset + 1, _WORD)))


def _array(context: Any, builder: Any, kind: Any, data: Any, size: Any) -> Any:
    """A view that owns nothing."""
    array, width = context.make_array(kind)(context, builder), _WORD(kind.dtype.bitwidth // 8)
    context.populate_array(array, data=data, shape=[size], strides=[width], itemsize=width, meminfo=None)
    return array._getvalue()


@extending.lower_setattr_generic(RecordType)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (record, given), (table, value) = signature.args, arguments
    offset, member = record.members[name]
    if member not in _NUMBERS.values():
        raise TypeError(f"a kernel cannot assign to {name}, which is not a number")
    value = context.cast(builder, value, given, member)
    context.pack_value(builder, member, value, _slot(builder, table, offset, context.get_data_type(member)))


def _teach(function: Callable[..., Any], signature: Any, generate: Callable[..., Any]) -> None:
    """Let kernels call `function`, with arguments converted to those of the signature."""
    template = type(function.__name__, (templates.ConcreteTemplate,), {"key": function, "cases": [signature]})
    templates.infer_global(function, types.Function(template))
    imputils.lower_builtin(function, *signature.args)(generate)


@functools.cache
def teach_helper(function: Callable[..., Any]) -> None:
    extending.register_jitable(**_OPTIONS)(function)


@functools.cache
def teach_parts(part: Callable[..., Any]) -> None:
    kind = types.float64[::1]

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        whole, k, size = arguments
        data = builder.gep(context.make_array(kind)(context, builder, whole).data, [builder.mul(k, size)])
        return _array(context, builder, kind, data, size)

    _teach(part, kind(kind, types.int64, types.int64), generate)


@functools.cache
def teach_native_calls(call_native: Callable[..., Any]) -> None:
    @extending.type_callable(call_native)
    def result_type(_: Any) -> Any:
        return lambda address, pointers: types.none

    @extending.lower_builtin(call_native, types.Integer, types.BaseTuple)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, count = ir.IntType(8).as_pointer(), len(signature.args[1])
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), [pointer] * count).as_pointer())
        builder.call(
            function, [builder.inttoptr(builder.extract_value(arguments[1], k), pointer) for k in range(count)]
        )
        return context.get_dummy_value()


@functools.cache
def teach_kernel(function: Callable[..., Any], dispatcher: Any) -> None:
    """Link by name, where numba would copy the callee into each caller and optimise it again."""
    (signature,), name = dispatcher.nopython_signatures, dispatcher.symbol

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        convention, result = context.call_conv, signature.return_type
        callee = cgutils.get_or_insert_function(
            builder.module, convention.get_function_type(result, signature.args), name
        )
        status, value = convention.call_function(builder, callee, result, signature.args, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    _teach(function, signature, generate)


@functools.cache
def teach_interpreted(function: Callable[..., Any]) -> None:
    """A call takes the GIL and goes to `function.from_kernel`. An exception unwinds the kernels on the way."""
    returned = inspect.signature(function).return_annotation
    result = types.none if returned == "None" else type_of(kind_of(returned, function.__module__))
    signature = result(*argument_types(function))

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        state = python.gil_ensure()
        objects = [_boxed(context, builder, python, *pair) for pair in zip(signature.args, arguments, strict=True)]
        module = python.import_module(context.insert_const_string(builder.module, function.__module__))
        owner = python.object_getattr_string(module, function.__name__)
        answer = python.call_method(owner, "from_kernel", objects)
        failed, number = cgutils.is_null(builder, answer), cgutils.alloca_once(builder, ir.DoubleType())
        with builder.if_then(builder.not_(failed)):
            builder.store(python.float_as_double(answer), number)
        for each in (*objects, module, owner, answer):
            python.decref(each)
        python.gil_release(state)
        with cgutils.if_unlikely(builder, failed):
            context.call_conv.return_exc(builder)
        if result == types.none:
            return context.get_dummy_value()
        return context.cast(builder, builder.load(number), types.float64, result)

    _teach(function, signature, generate)


def _boxed(context: Any, builder: Any, python: Any, kind: Any, value: Any) -> Any:
    """A new reference. An array goes as its address and its size."""
    if isinstance(kind, RecordType):
        record = builder.inttoptr(builder.load(value), python.pyobj)
        python.incref(record)
        return record
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        parts = [python.long_from_ssize_t(each) for each in (builder.ptrtoint(array.data, _WORD), array.nitems)]
        pair = python.tuple_pack(parts)
        for part in parts:
            python.decref(part)
        return pair
    return python.float_from_double(value) if kind == types.float64 else python.from_native_value(kind, value)
