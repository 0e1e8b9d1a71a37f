"""Names of rows and columns that cost nothing until a message needs one."""

from collections.abc import Callable, Sequence
from typing import Any


class LazyNames(Sequence[str]):
    def __init__(self, size: int, name: Callable[[int], str]) -> None:
        self._indices, self._name = range(size), name

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._indices[index]
        return list(map(self._name, chosen)) if isinstance(chosen, range) else self._name(chosen)
