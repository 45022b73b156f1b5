"""Compile numerical loops with Numba. Importing this imports Numba, which takes a moment."""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event, serialize
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

_Function = TypeVar("_Function", bound=Callable[..., object])
# NUMBA_DISABLE_JIT=1 runs the kernels as plain Python, for debuggers and coverage.
_IS_INTERPRETED = numba.config.DISABLE_JIT  # type: ignore[attr-defined]
_COMPILING = (
    "wind-gym is compiling its wind-farm code, which takes 5 to 10 s for the first step and again "
    "for the first score. Later runs reuse it."
)


def compiled(inline: bool = False, calls: tuple[str, ...] = ()) -> Callable[[_Function], _Function]:
    """A decorator that compiles a function with Numba on first use, and caches it on disk.

    The function runs without the GIL. It may allocate no arrays, since reference counting is off:
    threads would contend over the counts.
    A loop runs on the processor's vector units only if all that it calls is `inline`.
    `calls` lists the other files whose compiled functions it uses: Numba renews its cache only
    when a function's own file changes.
    """

    def decorate(function: _Function) -> _Function:
        if _IS_INTERPRETED:  # compiled code lets integers wrap and floats overflow in silence
            return function if inline else np.errstate(all="ignore")(function)
        if calls:
            sources = b"".join(Path(each).read_bytes() for each in calls)
            function.__qualname__ += f"_{hashlib.sha256(sources).hexdigest()[:8]}"
        options: dict[str, Any] = {
            "nogil": True,
            "fastmath": {"arcp", "contract", "nsz"},
            "error_model": "numpy",
            "forceinline": inline,
            "_nrt": False,
            # Entry points that nothing uses take time to compile.
            "no_cfunc_wrapper": True,
            "no_cpython_wrapper": inline and function.__name__.startswith("_"),
        }
        try:
            kernel = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # neither the install nor the user's cache folder can be written
            kernel = numba.njit(**options)(function)
        _NOTICE.kernels.add(kernel)
        if template := getattr(kernel, "get_call_template", None):
            # Or else a call with a constant, such as 0, compiles the function once more for it.
            kernel.get_call_template = lambda types, keywords: template(
                tuple(map(numba.types.unliteral, types)), keywords
            )
        cache = getattr(kernel, "_cache", None)
        if hasattr(cache, "_cache_file"):
            cache._cache_file = _CheckedCacheFile(cache._cache_file)  # type: ignore[union-attr]
        return cast(_Function, kernel)

    return decorate


def bound(kernel: Any, *arguments: object) -> Callable[[], None]:
    """A kernel with these arguments, for calling it often. It cannot be pickled.

    It goes straight to the machine code, which saves the microsecond in which Numba looks up each
    call's types.
    """
    if not _IS_INTERPRETED:
        kernel = kernel.compile(tuple(map(numba.typeof, arguments)))
    return partial(kernel, *arguments)


class _CompilingNotice(event.Listener):
    """Says once on stderr why nothing seems to happen, if a kernel is not in the cache."""

    def __init__(self) -> None:
        self.kernels: set[object] = set()
        self.is_given = False

    def on_start(self, compiling: Any) -> None:
        if not self.is_given and compiling.data["dispatcher"] in self.kernels:
            self.is_given = True
            print(_COMPILING, file=sys.stderr)

    def on_end(self, compiling: Any) -> None:
        pass


_NOTICE = _CompilingNotice()
event.register("numba:compile", _NOTICE)


class _CheckedCacheFile:
    """Numba's cache files for one function, in which damaged code counts as missing.

    Numba itself fails on an emptied file, and can crash on machine code with holes in it.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: object) -> object:
        try:
            if (entry := self._files.load(key)) is None:
                return None
            digest, content = entry
            if hashlib.sha256(content).digest() == digest:
                return pickle.loads(content)
        except Exception:  # unpickling a damaged file can raise anything
            pass
        self.flush()
        return None

    def save(self, key: object, data: object) -> None:
        content = serialize.dumps(data)
        with suppress(Exception):  # on a full disk, the next process compiles again
            self._files.save(key, (hashlib.sha256(content).digest(), content))

    def flush(self) -> None:
        with suppress(OSError):
            self._files.flush()


@intrinsic
def _prefetch(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For reading, into the second-level cache, as data.
        builder.call(hint, [builder.inttoptr(arguments[0], pointer), word(0), word(2), word(1)])

    return numba.void(address), generate


# Ask the processor for the memory at an address, and go on without waiting.
prefetch = cast(Callable[[int], None], (lambda _: None) if _IS_INTERPRETED else _prefetch)
# The place of the lowest bit that is set.
trailing_zeros = cast(
    Callable[[int], int],
    (lambda bits: int(bits & -bits).bit_length() - 1)
    if _IS_INTERPRETED
    else numbers.trailing_zeros,
)
