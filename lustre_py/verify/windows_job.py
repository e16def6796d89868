"""A job object, which is what Windows has in place of a process group."""

from __future__ import annotations

import ctypes
import sys
from ctypes import c_int, c_int64, c_size_t, c_uint32, c_uint64, c_void_p
from typing import Any

_EXTENDED_LIMIT_INFORMATION, _KILL_ON_JOB_CLOSE = 9, 0x2000
_PROCESS_TERMINATE, _PROCESS_SET_QUOTA = 0x0001, 0x0100


class _Limits(ctypes.Structure):
    """JOBOBJECT_BASIC_LIMIT_INFORMATION"""

    _fields_ = (
        ("time_limits", c_int64 * 2),
        ("flags", c_uint32),
        ("working_set_sizes", c_size_t * 2),
        ("active_process_limit", c_uint32),
        ("affinity", c_size_t),
        ("classes", c_uint32 * 2),
    )


class _ExtendedLimits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION"""

    _fields_ = (("basic", _Limits), ("io_counters", c_uint64 * 6), ("memory", c_size_t * 4))


def kernel32() -> Any:
    """None on another system."""
    library: Any = None
    if sys.platform == "win32":
        library = ctypes.WinDLL("kernel32")
        library.CreateJobObjectW.restype = library.OpenProcess.restype = c_void_p
        library.SetInformationJobObject.argtypes = (c_void_p, c_int, c_void_p, c_uint32)
        library.AssignProcessToJobObject.argtypes = (c_void_p, c_void_p)
        library.CloseHandle.argtypes = (c_void_p,)
    return library


class Job:
    """Its processes and all their descendants are killed when it is closed, as it is when its owner ends."""

    def __init__(self, system: Any) -> None:
        self._system, self._handle = system, system.CreateJobObjectW(None, None)
        limits = _ExtendedLimits(_Limits(flags=_KILL_ON_JOB_CLOSE))
        system.SetInformationJobObject(
            self._handle, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
        )

    def add(self, process: int) -> None:
        if handle := self._system.OpenProcess(_PROCESS_TERMINATE | _PROCESS_SET_QUOTA, False, process):
            self._system.AssignProcessToJobObject(self._handle, handle)
            self._system.CloseHandle(handle)

    def close(self) -> None:
        self._system.CloseHandle(self._handle)
