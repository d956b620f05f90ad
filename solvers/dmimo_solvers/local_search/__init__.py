"""Local search: links and powers in turn, for every receiver and goal."""

from dmimo_solvers.local_search.climb import search, search_deep, search_handover

__all__ = ["search", "search_deep", "search_handover"]
