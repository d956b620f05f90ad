"""Local search: links and powers in turn, for every receiver and goal."""

from dmimo_solvers.local_search.robust import search_robust
from dmimo_solvers.local_search.searches import search, search_deep, search_handover, search_power

__all__ = ["search", "search_deep", "search_handover", "search_power", "search_robust"]
