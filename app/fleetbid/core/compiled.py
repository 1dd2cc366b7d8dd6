"""Numba's decorator, with its cache on and the function's type kept."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numba

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def compiled(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """The cache notices edits file by file, so call other compiled code only within one file."""
    machine_code: Callable[_Arguments, _Result] = numba.njit(cache=True, error_model="numpy")(
        function
    )
    return machine_code
