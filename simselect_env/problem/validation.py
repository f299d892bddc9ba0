"""A frozen pydantic model whose errors name the key and the mend."""

import difflib
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from simselect_env.errors import ProblemError


class Validated(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    def __init__(self, /, **keys: Any) -> None:
        plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in keys.items()}
        try:
            super().__init__(**plain)
        except ValidationError as error:
            # A misspelt key is the cause of the missing one, so it comes first.
            first = min(error.errors(), key=lambda entry: entry["type"] != "extra_forbidden")
            raise ProblemError(_explain(first, list(type(self).model_fields))) from None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks the keys that came later."""
        defaults = {key: field.default for key, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})


def _explain(error: ErrorDetails, known: list[str]) -> str:
    key = str(error["loc"][0]) if error["loc"] else ""
    if error["type"] == "extra_forbidden":
        close = difflib.get_close_matches(key[:60], known, n=1)
        mend = f"did you mean {close[0]!r}?" if close else f"the keys here are {', '.join(known)}"
        return f"unknown key {key!r:.60}: {mend}"
    if error["type"] == "missing":
        return f"{key} is missing: add it"
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    wanted = error["msg"].replace("Input should be", "make it").replace("String should", "it should")
    for bound in ("ge", "le", "gt", "lt"):
        if bound in error.get("ctx", {}):  # pydantic spells 1e-30 out in full
            wanted = f"{wanted.rsplit(' ', 1)[0]} {error['ctx'][bound]:g}"
    return f"{key} = {error['input']!r:.60} is not allowed: {wanted}"
