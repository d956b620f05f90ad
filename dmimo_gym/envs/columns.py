"""The named columns of a UE's row in the observation."""

from typing import Literal, NamedTuple

from dmimo_gym.model.network import MAX_SNR_DB
from dmimo_gym.model.scenario import Scenario

DB_PER_UNIT = 20.0


class Column(NamedTuple):
    """Entries of each UE's row: one ("ue"), or one for each "link", "ap" or "pilot".

    Attributes:
        per: With "ap", every UE's row holds the same M values.
        form, scale: `DictSpaces` shows a "real" times its scale, and a "one-hot" as an index.
    """

    name: str
    per: Literal["ue", "link", "ap", "pilot"]
    low: float = 0.0
    high: float = 1.0
    form: Literal["real", "binary", "one-hot"] = "real"
    scale: float = 1.0

    def width(self, scenario: Scenario) -> int:
        """Return the number of entries."""
        return {"ue": 1, "pilot": scenario.pilot_length}.get(self.per, scenario.num_aps)


# Every row starts with these two. The lowest SNR stands for no link.
SNR = Column(
    "snr_db", "link", -MAX_SNR_DB / DB_PER_UNIT, MAX_SNR_DB / DB_PER_UNIT, scale=DB_PER_UNIT
)
PILOT = Column("pilots", "pilot", form="one-hot")
