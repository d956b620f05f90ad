"""What stands in for looking ahead: a handover's cost as a price on each link in one step."""

import numpy as np

from dmimo_gym.arrays import Flags, Floats

NEW_LINK_SHARE = 0.2  # a handover is paid once, and the link then earns for several steps
_KEPT_OVER_NEW = 0.2  # a link that is dropped may soon be wanted again


def handover_prices(last_links: Flags, new_link_price: float) -> Floats:
    """Return what to add to each link's price, (T, M). A UE's first links are free."""
    served = last_links.any(axis=1, keepdims=True)
    return new_link_price * np.where(last_links, -_KEPT_OVER_NEW, served)
