"""How a memory limit is divided. Kept blocks get what is left by the things that no solve can do without: a working set
of the usual size, its factorisation, the block in hand and the answer.
"""

from dataclasses import dataclass

from glenewton.solvers.loading import Profile

ANSWER_BYTES = 24  # for each column: x, and the reduced costs in pieces and joined
_UNCOUNTED = 32e6  # what a solve takes beyond any limit, as the interpreter does
_COPIES = 6  # of a working column: as selected, joined, made elastic, scaled, given slacks, and in temporaries
_STATE_BYTES = 400  # the core's vectors, for each working column
_GRAM_COPIES = 4  # A D A' as it is summed on threads, and its factor
_FILL = 40  # entries of that factor, in units of m times the squared length of a column
_BLOCKS_IN_HAND = 4  # one block, with what its loader and a task need beside it


def usual_columns(rows: int) -> int:
    """A size that few working sets outgrow."""
    return 20 * rows + 5000


@dataclass
class Budget:
    """Estimates, in bytes. Until every block is counted, those seen stand for the rest."""

    limit: float
    available: float  # on the machine
    blocks: int
    keeps_blocks: bool
    counted: int = 0
    rows: int = 0
    columns: int = 0
    nbytes: int = 0
    largest: int = 0

    def count(self, block: Profile) -> None:
        self.counted += 1
        self.rows = block.rows
        self.columns += block.columns
        self.nbytes += block.nbytes
        self.largest = max(self.largest, block.nbytes)

    def is_exceeded(self) -> bool:
        return self.least() > self.limit + _UNCOUNTED

    def least(self) -> float:
        """What the solve needs with no block kept."""
        return self.needed_for(self._usual)

    def room_for_blocks(self) -> float:
        return max(0.0, self.limit - max(0.0, self.least() - _UNCOUNTED)) if self.keeps_blocks else 0.0

    def most_columns(self) -> float:
        """The size of the largest working set, beside the blocks that are kept."""
        left = self.limit + _UNCOUNTED - self._fixed - min(self.nbytes, self.room_for_blocks())
        return min(max(left / self._per_column, self._usual), self.available / self._per_column)

    def needed_for(self, columns: float) -> float:
        """The limit under which a working set of this size fits."""
        return columns * self._per_column + self._fixed

    @property
    def _width(self) -> float:
        return self.columns * self.blocks / self.counted

    @property
    def _column_bytes(self) -> float:
        return self.nbytes / max(1, self.columns)

    @property
    def _per_column(self) -> float:
        return _COPIES * self._column_bytes + _STATE_BYTES

    @property
    def _usual(self) -> float:
        return min(self._width, usual_columns(self.rows))

    @property
    def _fixed(self) -> float:
        gram = self.rows * min(self.rows, _FILL * (self._column_bytes / 12) ** 2)  # 12 bytes a sparse entry
        return ANSWER_BYTES * self._width + _BLOCKS_IN_HAND * self.largest + _GRAM_COPIES * 8 * gram
