"""What the field calls things: the words in variables' names, in headers and in titles.

Each pattern is matched against whole words of `words(name)`, so `gainOverNoisedB` and
`Gain over noise (dB)` mean the same.
"""

import re
from collections.abc import Iterable
from enum import StrEnum
from functools import cache, lru_cache


class Quantity(StrEnum):
    """What a name says that numbers are."""

    GAIN = "gains"
    PATH_LOSS = "path losses"
    RECEIVED = "received powers"
    SNR = "SNRs"
    CHANNEL = "channels"
    PART = "real or imaginary parts"
    PILOT = "pilots"
    POWER = "powers"
    POSITION = "positions"
    DISTANCE = "distances"
    RAY = "delays or angles"
    RESULT = "results"
    SETTING = "settings"


OF_LINKS = (Quantity.GAIN, Quantity.PATH_LOSS, Quantity.RECEIVED, Quantity.SNR, Quantity.CHANNEL)
PLURALS = {"ap": "APs", "ue": "UEs", "drop": "drops", "mean": "antennas or subcarriers"}  # by role


_POWER = r"pow(er)?s?|pwr|eta+|rho|energy|eirp|ptx|pmax"
_RESULT = (
    r"se|ee|(sum ?)?rates?|throughput|capacity|sinrs?|ber|bler|n?mse|rewards?|accuracy|"
    r"epochs?|episodes|iter(ation)?s?|cdf|outage|objective|efficiency|runtime|latency|"
    r"(train(ing)?|val(idation)?|test) loss|bps|[kmg]bps"
)
X, Y = r"x|xpos|posx|easting", r"y|ypos|posy|northing"
DEGREES = r"lat(itude)?|lon(g|gitude)?|lng"
_POSITION = (
    rf"{DEGREES}|[xy]?pos[xy]?|positions?|locs?|locations?|coord\w*|height|altitude|easting|"
    r"northing|xyz?|(?<!\d )[xyz](?! \d)"
)
_RAY = r"delays?|^taus?$|to[af]|azimuth|elevation|angles?|[adz]o[ad]|doppler|phases?(?! \d)"
_SETTING = (
    r"noise|shadow(ing)?|freq(uency)?|bandwidth|tilt|speed|velocity|antennas|n?los|"
    r"floor(?! \d)|association|mask"
)
# The first that matches decides.
_QUANTITIES = (
    (Quantity.POWER, rf"(?=.*pilot).*\b({_POWER}|p|q|snr|mw|w|dbm)|pilotpow\w*"),
    (Quantity.SETTING, r"(?=.*pilot).*(len|length|num|nbr|count|reuse|contamination|noise)\w*"),
    (Quantity.PILOT, r"\w*pilot\w*"),
    (Quantity.SETTING, r"(antenna|ant|array|beamforming|bf) gains?|exponent|rician|kappa"),
    (Quantity.PATH_LOSS, r"(path|coupling|propagation) ?loss(es)?|pl|attenuation"),
    (Quantity.GAIN, r"(channel|path)?gains?|beta+s?|β|lsfc?s?|large ?scale( fading)?"),
    (Quantity.RECEIVED, r"rsrp|rssi?|rscp|(rx|received?|recv) ?(signal|pow(er)?s?|pwr)|p ?rx"),
    (Quantity.RESULT, _RESULT),
    (Quantity.SNR, r"snrs?"),
    (Quantity.PART, r"re|im|real|imag(inary)?"),
    (Quantity.POSITION, _POSITION),
    (Quantity.DISTANCE, r"dist(ance)?s?"),
    (Quantity.RAY, _RAY),
    (Quantity.SETTING, _SETTING),
    (Quantity.POWER, _POWER),
    (Quantity.CHANNEL, r"channels?|csi|cfr|h"),
)
_ROLES = {
    "ap": r"aps?|access ?points?|bss?|base ?stations?|[ge]nbs?|[ge] ?node ?b|rrhs?|o?rus?|trps?",
    "ue": r"ues?|users?|uts?|terminals?|ms|devices?|mobiles?|stas?|clients?|imsi|rnti",
    "drop": r"drops?|setups?|snapshots?|reali[sz]ations?|runs?|trials?|episode|seed",
    "mean": r"ant|antennas?|subcarriers?|sc|symbols?|prbs?|polari[sz]ation",
}
# These hint at a role, but have other uses: a site or a sample can also be where a UE stood.
_LOOSE_ROLES = {
    "ap": r"cells?|sites?|sectors?|pci|towers?|^[ml]$",
    "ue": r"^[ku]$|points?|^(pos|position|loc|location) \d+$",
    "drop": r"samples?|sam|time(stamp)?|frames?|slots?|steps?|batch|instances?|scenarios?",
}
# Either end of a link may be the AP, since a file may describe the uplink or the downlink.
TRANSMITTER, RECEIVER = r"tx|transmitters?", r"rx|receivers?"
_INDEX = (
    r"ids?|idx|ind|index|no|nr|number|name|labels?|rows?|columns?|unnamed|level|"
    rf"{TRANSMITTER}|{RECEIVER}|source|target|node|link|^[ij]$"
)
_FILLER = r"\d+|of|in|per|the|path|tx|transmit|ul|dl|k?m|[mk]?w|db[mw]?|[kmg]?hz|deg|s|bits?|\w"
SUMMARY = r"(grand )?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|std|best|worst|all"
_COUNT = r"n|no|nr|nb|nbr|num|number|count|total|of"
_COUNT_LETTERS = {"M": "ap", "L": "ap", "K": "ue", "U": "ue"}

_ACRONYM = re.compile(r"dBm|dBW|dB|mW|[ge]NB|[kMG]?Hz|(?<![A-Z])(?:AP|UE|BS|SNR)s?(?![A-Z]{3})")
_JOINED = re.compile(
    r"\b(num|nbr|n)(?=(aps?|ues?|users?)\b)|\b(ap|ue|bs|user|cell|site)(?=(id|idx|index|pos\w*|loc\w*)\b)"
    r"|(gain|loss|beta|snr|noise)(?=dbm?\b)"
)


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """Return a name as lower-case words and numbers with single spaces between them."""
    text = _ACRONYM.sub(lambda match: f" {match[0].lower()} ", name)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    return _JOINED.sub(r"\g<0> ", " ".join(re.findall(r"[^\W\d_]+|\d+", text)))


@cache
def _whole(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")


def _only(text: str, patterns: Iterable[str]) -> bool:
    """Return whether the patterns together cover all the words of a text."""
    for pattern in patterns:
        text = _whole(pattern).sub("", text)
    return not text.strip()


def says(text: str, pattern: str) -> bool:
    """Return whether the text has whole words that match `pattern`."""
    return _whole(pattern).search(words(text)) is not None


def form(label: str) -> str:
    """Return what labels such as `UE 1` and `UE 12` share."""
    return re.sub(r"\d+", "0", label)


@lru_cache(maxsize=4096)
def quantity(name: str) -> Quantity | None:
    """Return what a name says that its numbers are."""
    if says(name, r"^(pos|position|loc|location) \d+$"):  # where a UE stood, as a label
        return None
    found = next((kind for kind, pattern in _QUANTITIES if says(name, pattern)), None)
    return found or (Quantity.RECEIVED if says(name, "dbm|dbw|mw") else None)


def is_plain_name(label: str) -> bool:
    """Return whether a label names a quantity and no more, as `x (m)` does and `SE gate` not."""
    quantities = (pattern for _, pattern in _QUANTITIES)
    return _only(words(label), [*quantities, *_ROLES.values(), SUMMARY, _FILLER])


def is_point(label: str) -> bool:
    """Return whether a column holds a coordinate, other than an AP's or a transmitter's."""
    return quantity(label) == Quantity.POSITION and not says(label, f"{_ROLES['ap']}|{TRANSMITTER}")


@lru_cache(maxsize=4096)
def roles_in(text: str, loose: bool = False) -> tuple[str, ...]:
    """Return which of "ap", "ue", "drop" and "mean" a text names, in its order."""
    for patterns in (_ROLES, _LOOSE_ROLES) if loose else (_ROLES,):
        matches = ((role, _whole(p).search(words(text))) for role, p in patterns.items())
        if found := {match.start(): role for role, match in matches if match}:
            return tuple(found[start] for start in sorted(found))
    return ()


def axis_role(name: str, loose: bool = True) -> str | None:
    """Return what an axis of this name counts. A corner such as `UE\\AP` names the rows first."""
    return next(iter(roles_in(name, loose)), None)


@lru_cache(maxsize=4096)
def is_index_name(label: str) -> bool:
    """Return whether a column of this name holds ids, as `ap`, `cell_id` and `k` do."""
    rest = re.sub(r"^(unnamed|level) \d+$", "index", words(label))
    rest = re.sub(r"^(time|timestamp) ([mnu]?s|sec|seconds)$", "time", rest)
    if not rest or re.search(r"\d", rest):
        return False
    if says(label, r"\w+ (id|idx|index)$") and quantity(label) is None:
        return True
    return _only(rest, [*_ROLES.values(), *_LOOSE_ROLES.values(), _INDEX])


def counted_role(name: str) -> str | None:
    """Return what a number of this name counts, as `num_aps`, `nbrOfSetups` and `K` do."""
    if name in _COUNT_LETTERS:
        return _COUNT_LETTERS[name]
    rest, num_count_words = _whole(_COUNT).subn("", words(name))
    counts = (num_count_words or rest.endswith("s")) and len(roles_in(rest)) < 2  # not `num_bs_ant`
    return axis_role(rest.strip()) if counts and is_index_name(rest) and len(rest) > 2 else None
