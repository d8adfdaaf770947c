"""The base of every result: copying, display, saving and reading."""

import copy
import dataclasses
import html
from typing import Any, ClassVar, Self

import numpy as np

import mne_tablpac

from .files import FileName
from .storage import read_tree, write_tree


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class Result:
    """What an analysis returns.

    Subclasses are dataclasses with these same options. Their fields are what is
    saved: numbers, text, arrays, DataFrames, Info, results, and containers of those.
    Class and field names are therefore part of the file format.

    Attributes
    ----------
    settings : dict
        Every option that the result was computed with.
    """

    settings: dict[str, Any]

    _kinds: ClassVar[dict[str, type["Result"]]] = {}

    def __init_subclass__(cls) -> None:
        Result._kinds[cls.__name__] = cls

    def _summary(self) -> dict[str, str]:
        """Return the labelled facts that the repr shows."""
        raise NotImplementedError

    def __repr__(self) -> str:
        facts = ", ".join(f"{name}: {fact}" for name, fact in self._summary().items())
        return f"<{type(self).__name__} | {facts}>"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(name)}</th><td>{html.escape(str(fact))}</td></tr>"
            for name, fact in self._summary().items()
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"

    def copy(self) -> Self:
        """Return a copy that shares nothing with this result."""
        return copy.deepcopy(self)

    def save(self, fname: FileName, overwrite: bool = False) -> None:
        """Save the result with its settings, for :func:`mne_tablpac.read_result`.

        Parameters
        ----------
        fname : path-like
            The HDF5 file to write, by convention ending in ``.h5``.
        overwrite : bool
            Whether to replace an existing file. A failed write leaves it as it was.
        """
        tree = {"saved_by": mne_tablpac.__version__, "result": _pack(self)}
        write_tree(fname, tree, overwrite=overwrite)


def plain_settings(**options: Any) -> dict[str, Any]:
    """Return a copy of some options in types that can be saved."""
    opaque = slice, np.random.Generator, np.random.RandomState
    return {
        name: repr(value) if isinstance(value, opaque) else np.asarray(value).tolist()
        for name, value in options.items()
    }


def read_result(fname: FileName) -> Any:
    """Read any saved result.

    Parameters
    ----------
    fname : path-like
        A file written by a result's ``save`` method.

    Returns
    -------
    result : object
        A result of the class that was saved.
    """
    return _unpack(read_tree(fname)["result"])


# No channel or column name can hold a NUL, so user data cannot pose as a result.
_KIND = "\0result"


def _pack(value: Any) -> Any:
    if isinstance(value, Result):
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
        return {_KIND: type(value).__name__, **_pack(fields)}
    if type(value) is dict:
        return {key: _pack(item) for key, item in value.items()}
    return [_pack(item) for item in value] if type(value) is list else value


def _unpack(value: Any) -> Any:
    if type(value) is not dict:
        return [_unpack(item) for item in value] if type(value) is list else value
    fields = {key: _unpack(item) for key, item in value.items() if key != _KIND}
    return _find_class(value[_KIND])(**fields) if _KIND in value else fields


def _find_class(kind: str) -> type[Result]:
    # Classes register as their modules load, and the package loads them lazily.
    for name in vars(mne_tablpac)["__all__"]:
        if kind not in Result._kinds:
            getattr(mne_tablpac, name)
    if kind not in Result._kinds:
        raise ValueError(f"This release has no result {kind!r}. Upgrade mne-tablpac.")
    return Result._kinds[kind]
