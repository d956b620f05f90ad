"""The rules that turn an action's entries into a legal decision. Entries count as clipped."""

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.jit import compiled


@compiled
def read_links_and_power(rows: Floats, gain: Floats, links: Flags, power: Floats) -> None:
    """Fill links (B, T, M) and power factors (B, T) from action rows. Every UE gets a link."""
    num_drops, num_ues, num_aps = gain.shape
    for drop in range(num_drops):
        for ue in range(num_ues):
            served = False
            for ap in range(num_aps):
                on = rows[drop, ue, ap] > 0
                links[drop, ue, ap] = on
                served |= on
            if not served:
                best = 0
                for ap in range(1, num_aps):
                    entry, top = max(rows[drop, ue, ap], -1.0), max(rows[drop, ue, best], -1.0)
                    if entry > top or (entry == top and gain[drop, ue, ap] > gain[drop, ue, best]):
                        best = ap
                links[drop, ue, best] = True
            power[drop, ue] = (min(max(np.float64(rows[drop, ue, num_aps]), -1.0), 1.0) + 1.0) / 2


@compiled
def enforce_cap(rows: Floats, gain: Floats, cap: int, links: Flags) -> None:
    """Leave each AP the `cap` linked UEs with the highest entries, the strongest among ties."""
    num_drops, num_ues, num_aps = gain.shape
    kept, kept_entry = np.empty(cap + 1, np.int64), np.empty(cap + 1)  # best first
    for drop in range(num_drops):
        for ap in range(num_aps):
            count = 0
            for ue in range(num_ues):
                if not links[drop, ue, ap]:
                    continue
                entry, place = min(max(np.float64(rows[drop, ue, ap]), -1.0), 1.0), count
                while place > 0:
                    rival, rival_entry = kept[place - 1], kept_entry[place - 1]
                    stronger = gain[drop, ue, ap] > gain[drop, rival, ap]
                    if entry < rival_entry or (entry == rival_entry and not stronger):
                        break
                    kept[place], kept_entry[place] = rival, rival_entry
                    place -= 1
                kept[place], kept_entry[place] = ue, entry
                if count < cap:
                    count += 1
                else:
                    links[drop, kept[cap], ap] = False


def read_pilots(entries: Floats) -> Integers:
    """Return the pilots (B, T) with the highest entries (B, T, Lp), the first among ties."""
    return entries.clip(-1, 1).argmax(axis=-1)
