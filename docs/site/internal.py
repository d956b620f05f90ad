"""Keep methods that users should not call off the API page."""

from typing import Any

from griffe import Extension, Function


class HideInternal(Extension):
    """Hides each method whose docstring starts with "Internal:"."""

    def on_function_instance(self, *, func: Function, **_: Any) -> None:
        if func.docstring and func.docstring.value.startswith("Internal:"):
            func.docstring = None  # the page lists only what has a docstring
