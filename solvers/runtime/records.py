"""Records: named arrays and numbers that a kernel takes as one argument, as C takes a pointer to a struct.

Passing a dozen arrays one by one is slow to call, slow to compile and hard to read.
"""

import ctypes
import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeAlias, dataclass_transform

import numpy as np
from numpy.typing import NDArray

# A signature is read from these names in the annotations, with `Vector`, `int`, `float`, `bool` and record classes.
Indices: TypeAlias = NDArray[np.uint32]  # unsigned, which spares a test for negative indices at each use
Out: TypeAlias = NDArray[np.float64]
OutIndices: TypeAlias = NDArray[np.uint32]
Integers: TypeAlias = NDArray[np.int64]
OutIntegers: TypeAlias = NDArray[np.int64]
OutBytes: TypeAlias = NDArray[np.uint8]


class ArrayKind(NamedTuple):
    dtype: np.dtype[Any]
    writable: bool


ARRAYS = {
    name: ArrayKind(np.dtype(dtype), name.startswith("Out"))
    for dtype, *names in (
        (np.float64, "Vector", "Out"),
        (np.uint32, "Indices", "OutIndices"),
        (np.int64, "Integers", "OutIntegers"),
        (np.uint8, "OutBytes"),
    )
    for name in names
}
_first_byte: Any = ctypes.c_char.from_buffer
Kind: TypeAlias = "ArrayKind | type"


def kind_of(annotation: str, module: str) -> Kind:
    """What an annotation in this module stands for."""
    numbers: dict[str, Kind] = {"int": int, "float": float, "bool": bool}
    return ARRAYS.get(annotation) or numbers.get(annotation) or vars(sys.modules[module])[annotation]


@functools.cache
def argument_kinds(function: Callable[..., Any]) -> list[Kind]:
    return [kind_of(each.annotation, function.__module__) for each in inspect.signature(function).parameters.values()]


@functools.cache
def layout_of(kind: Kind) -> str:
    """All that machine code relies on when it reads a value of this kind."""
    if isinstance(kind, ArrayKind):
        return f"{kind.dtype.str} {'out' if kind.writable else 'in'}"
    fields = kind.fields.values() if issubclass(kind, Record) else ()
    return f"{kind.__name__}({', '.join(f'{each.offset} {each.name} {layout_of(each.kind)}' for each in fields)})"


class Field:
    """A field at an offset in its record's table. An array takes two words: its address and its size."""

    def __init__(self, name: str, kind: Kind, offset: int) -> None:
        self.name, self.kind, self.offset = name, kind, offset

    def __set__(self, record: "Record", value: Any) -> None:
        raise NotImplementedError


class _Array(Field):
    kind: ArrayKind

    def __set__(self, record: "Record", array: NDArray[Any]) -> None:
        flags, (dtype, writable) = array.flags, self.kind
        if array.dtype != dtype or array.ndim != 1 or not flags.c_contiguous or writable > flags.writeable:
            raise TypeError(f"{type(record).__name__}.{self.name} cannot hold this array of {array.dtype}")
        record.__dict__[self.name], table, size = array, record.table, array.size
        # The first way to the address is ten times as fast, but is closed to some arrays.
        table[self.offset] = ctypes.addressof(_first_byte(array)) if size and flags.writeable else array.ctypes.data
        table[self.offset + 1] = size


class _Inner(Field):
    def __set__(self, record: "Record", inner: "Record") -> None:
        if type(inner) is not self.kind:
            raise TypeError(f"{type(record).__name__}.{self.name} cannot hold a {type(inner).__name__}")
        record.__dict__[self.name] = inner
        record.table[self.offset] = inner.address


class _Whole(Field):
    kind: type

    def __get__(self, record: "Record", owner: type) -> Any:
        return self.kind(record.table[self.offset])

    def __set__(self, record: "Record", value: int) -> None:
        record.table[self.offset] = int(value)


class _Real(Field):
    def __get__(self, record: "Record", owner: type) -> Any:
        return np.float64(record.floats[self.offset])  # which divides by zero as compiled code does

    def __set__(self, record: "Record", value: float) -> None:
        record.floats[self.offset] = value


@dataclass_transform(eq_default=False)
class Record:
    """A subclass annotates its fields. Without a default, they start as 0, or as something that must not be read.

    Kernels may assign to the numbers and write into the `Out` arrays. Python may assign to any field, though not while
    a kernel is using that array, and may keep other attributes beside the fields.
    """

    fields: ClassVar[dict[str, Field]]
    _defaults: ClassVar[dict[str, Any]]
    _tables: ClassVar[tuple[Any, Any]]  # the types of a table, read as integers and as floats

    def __init_subclass__(cls) -> None:
        cls.fields, cls._defaults, offset = {}, {}, 1  # the first word leads back to the object
        for name, annotation in vars(cls).get("__annotations__", {}).items():
            kind = kind_of(annotation, cls.__module__)
            make = (
                _Array if isinstance(kind, ArrayKind) else {int: _Whole, bool: _Whole, float: _Real}.get(kind, _Inner)
            )
            if name in vars(cls):
                cls._defaults[name] = vars(cls)[name]
            cls.fields[name] = make(name, kind, offset)
            setattr(cls, name, cls.fields[name])
            offset += 1 + (make is _Array)
        cls._tables = ctypes.c_int64 * offset, ctypes.c_double * offset

    def __new__(cls, *_: Any, **__: Any) -> Any:
        record = super().__new__(cls)
        record.table = table = cls._tables[0]()
        record.floats, record.address, table[0] = cls._tables[1].from_buffer(table), ctypes.addressof(table), id(record)
        for name, value in cls._defaults.items():
            setattr(record, name, value)
        return record

    def __init__(self, *values: Any, **named: Any) -> None:
        self.table: Any
        self.floats: Any
        self.address: int
        for field, value in zip(self.fields.values(), values, strict=False):
            field.__set__(self, value)
        for name, value in named.items():
            setattr(self, name, value)

    def __reduce__(self) -> Any:
        raise TypeError(f"a {type(self).__name__} holds addresses, so it cannot be copied or pickled")

    @property
    def size(self) -> int:
        """That of the largest input, for telling a tiny problem. Room to write in does not count."""
        inputs = (each for each in self.fields.values() if not getattr(each.kind, "writable", False))
        return max((getattr(vars(self).get(each.name), "size", 0) for each in inputs), default=0)
