"""A file's variables once tables have become arrays, with all that is said about each."""

from collections.abc import Callable
from dataclasses import dataclass

from dmimo_gym.files.importer.formats.contents import Variable
from dmimo_gym.files.importer.vocabulary import Quantity, quantity

Index = tuple[int, ...]


@dataclass
class Array(Variable):
    """A variable whose values are free of labels, ids and other columns."""

    name: str = ""
    heading: str = ""  # what the labels of its columns share, such as "UE0 RSRP (dBm)"
    locate: Callable[[Index], tuple[str, str]] | None = None  # a value's place, and what is there
    layout: str = ""  # how a table held it
    notes: tuple[str, ...] = ()  # what of that table is not values
    skipped: tuple[str, ...] = ()  # the rows and columns left out, as --skip names them
    only_other: str = ""  # what the header says that it holds, if no column holds gains
    has_habit: bool = True  # whether a convention orders its axes, as none does for a list
    ue_axis: int | None = None  # along which the table gave pilots
    drop_rows: int | None = None  # rows in a drop, where titles or labels show several
    even_gaps: int | None = None
    part_of: str = ""  # the array in which it is one drop

    @property
    def is_complex(self) -> bool:
        """Whether its values are complex, as channels are."""
        return self.values.dtype.kind == "c"

    @property
    def title(self) -> str:
        """What messages call it."""
        return self.name or ("the table" if self.layout else "the array")

    @property
    def own_name(self) -> str:
        """Its name without those of the structs, groups or sheet around it."""
        return self.name.rpartition(".")[2]

    @property
    def parent(self) -> str:
        """The name of the struct, group or sheet around it."""
        return self.name.rpartition(".")[0]

    @property
    def quantity(self) -> Quantity | None:
        """What its header, or else its name, says that it holds."""
        # Alone, X and Y are what machine learning calls its inputs and targets.
        names = [self.heading, *(n for n in self.name.split(".")[::-1] if n.upper() not in "XYZ")]
        return next(filter(None, map(quantity, names)), None)
