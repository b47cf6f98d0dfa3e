"""Keeps Gmsh from running a command or changing a file, with a seccomp filter (Linux's seccomp(2)).

A script can compute the names of the files that it includes, so reading its text is not enough.
The process ends by SIGSYS at the first such system call, before that call has any effect.
"""

import ctypes
import errno
import os
import platform
import resource
import struct
import sys
from typing import NamedTuple

from pcmfoam_fem.mesh.worker.messages import Failure


class Calls(NamedTuple):
    """System calls by number, from the kernel's unistd.h."""

    architecture: int  # as in audit.h
    forbidden: tuple[int, ...]
    opening: dict[int, int]  # with the place of their flags
    clone: int
    socket: int


# Gmsh makes a pipe only to talk to a command, and would wait for ever on one that cannot start.
CALLS = {
    # execve, execveat, mkdirat, unlinkat, renameat, renameat2, linkat, symlinkat, truncate, pipe2.
    "aarch64": Calls(0xC00000B7, (221, 281, 34, 35, 38, 276, 37, 36, 45, 59), {56: 2}, 220, 198),
    # The same, and then pipe, vfork, rename, mkdir, rmdir, creat, link, unlink and symlink.
    "x86_64": Calls(
        0xC000003E,
        (59, 322, 258, 263, 264, 316, 265, 266, 76, 293, 22, 58, 82, 83, 84, 85, 86, 87, 88),
        {2: 1, 257: 2},
        56,
        41,
    ),
}
# clone3 and openat2 hide their flags behind a pointer. Without them the C library takes the others.
HIDDEN_FLAGS = (435, 437)
WRITING, CLONE_VFORK = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC, 0x4000
LOAD, IF_EQUAL, IF_ANY_BIT, RETURN = 0x20, 0x15, 0x45, 0x06
NUMBER, ARCHITECTURE, ARGUMENTS = 0, 4, 16  # offsets in seccomp_data
KILL, ERROR, ALLOW = 0x80000000, 0x00050000, 0x7FFF0000
SET_NO_NEW_PRIVS, SET_SECCOMP, MODE_FILTER = 38, 22, 2


def confine() -> None:
    """From now on, and in every copy of this process."""
    if sys.platform != "linux" or platform.machine() not in CALLS:
        raise Failure("unconfined")
    sys.dont_write_bytecode = True
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    program = _program(CALLS[platform.machine()])
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *x) for x in program))
    header = struct.pack("HP", len(program), ctypes.addressof(code))
    prctl, zero = ctypes.CDLL(None).prctl, ctypes.c_ulong(0)
    if prctl(SET_NO_NEW_PRIVS, ctypes.c_ulong(1), zero, zero, zero) or prctl(
        SET_SECCOMP, ctypes.c_ulong(MODE_FILTER), header, zero, zero
    ):
        raise Failure("unconfined")


def _program(calls: Calls) -> list[tuple[int, int, int, int]]:
    """An instruction is a code, how many to skip if true and if false, and a value."""
    kill, allow = (RETURN, 0, 0, KILL), (RETURN, 0, 0, ALLOW)
    program = [(LOAD, 0, 0, ARCHITECTURE), (IF_EQUAL, 1, 0, calls.architecture), kill]
    program.append((LOAD, 0, 0, NUMBER))
    verdicts = dict.fromkeys(calls.forbidden, KILL)
    verdicts |= dict.fromkeys((*HIDDEN_FLAGS, calls.socket), ERROR | errno.ENOSYS)
    for number, verdict in verdicts.items():
        program += [(IF_EQUAL, 0, 1, number), (RETURN, 0, 0, verdict)]
    # LLVM's OpenMP makes a new file of its own as it starts, and does without if that is denied.
    denied = (RETURN, 0, 0, ERROR | errno.EACCES)
    opening = [(IF_ANY_BIT, 0, 1, os.O_EXCL), denied, (IF_ANY_BIT, 0, 1, WRITING), kill, allow]
    flagged = [(number, place, opening) for number, place in calls.opening.items()]
    # system() starts its shell by vfork. Ending there, and not in the child, makes it noticed.
    flagged.append((calls.clone, 0, [(IF_ANY_BIT, 0, 1, CLONE_VFORK), kill, allow]))
    for number, place, rules in flagged:
        program += [(IF_EQUAL, 0, 1 + len(rules), number), (LOAD, 0, 0, ARGUMENTS + 8 * place)]
        program += rules
    return [*program, allow]
