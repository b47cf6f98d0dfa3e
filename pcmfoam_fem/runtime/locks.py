"""File locks that end with their process, also on a file system that has no `flock`.

The lease of the package filelock does not serve: it must be watched for a whole term before it
counts as dead, and a reader cannot ask whether it is held.
"""

from __future__ import annotations

import errno
import fcntl
import os
import socket
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

# How Lustre without its `flock` option, and NFS without its lock daemon, answer.
NO_FLOCK = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
# Seconds. A lease expires before Slurm restarts a job from a dead node, which takes 120 s.
LEASE_TERM, LEASE_RENEWAL = 100.0, 5.0


class FileLock:
    """An exclusive lock. Its file is there only while it is held, or after a kill."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor: int | None = None
        self._lease = Lease(path.with_name(f"{path.name}.lease"))

    def acquire(self) -> bool:
        """Take the lock unless another holds it. Never waits."""
        while self._descriptor is None:
            if self._lease.is_held():  # Another node may have mounted the folder without locks.
                return self._lease.acquire()
            descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
            locked = _flock(descriptor, fcntl.LOCK_EX)
            if not locked:
                os.close(descriptor)
                if locked is False:
                    return False
                self.path.unlink(missing_ok=True)
                return self._lease.acquire()
            # The last holder may have removed the file between our opening and our locking it.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), os.stat(self.path)):
                    self._descriptor = descriptor
                    break
            os.close(descriptor)
        return True

    def release(self) -> None:
        self._lease.release()
        if self._descriptor is not None:
            with suppress(OSError):
                self.path.unlink()
            os.close(self._descriptor)
            self._descriptor = None

    def is_held(self) -> bool:
        """Whether any process holds the lock. Writes nothing."""
        with suppress(OSError), self.path.open("rb") as file:
            if _flock(file.fileno(), fcntl.LOCK_SH) is False:
                return True
        return self._lease.is_held()


class Lease:
    """A lock that is a file, which names its holder and is touched for as long as that lives.

    On the holder's own host its death is seen at once, and elsewhere after `LEASE_TERM`.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._ended: threading.Event | None = None

    def acquire(self) -> bool:
        if self._ended:
            return True
        if self.is_held():
            return False
        if self.path.exists() and not self.is_held():
            self.path.unlink(missing_ok=True)
        try:
            with self.path.open("x") as file:
                file.write(_this_process())
        except FileExistsError:
            return False
        self._ended = threading.Event()
        threading.Thread(target=self._renew, args=[self._ended], daemon=True).start()
        return True

    def release(self) -> None:
        if self._ended:
            self._ended.set()
            self._ended = None
            with suppress(OSError):
                if self.path.read_text() == _this_process():
                    self.path.unlink()

    def is_held(self) -> bool:
        try:
            with self.path.open(errors="replace") as file:
                holder, touched = file.read(), os.fstat(file.fileno()).st_mtime
        except OSError:
            return False
        host, _, number = holder.rpartition(" ")
        if host == socket.gethostname() and number.isdigit() and not _is_alive(int(number)):
            return False
        return time.time() - touched < LEASE_TERM

    def _renew(self, ended: threading.Event) -> None:
        while not ended.wait(LEASE_RENEWAL):
            with suppress(OSError):
                os.utime(self.path)


def has_flock(folder: Path) -> bool:
    """Whether the file system of a writable folder has locks of its own."""
    with tempfile.NamedTemporaryFile(dir=folder, prefix=".lock-") as file:
        return _flock(file.fileno(), fcntl.LOCK_EX) is not None


def _flock(descriptor: int, kind: int) -> bool | None:
    """Whether the lock was taken, or None if the file system has no locks."""
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:
        if error.errno in NO_FLOCK:
            return None
        raise
    return True


def _this_process() -> str:
    return f"{socket.gethostname()} {os.getpid()}"


def _is_alive(process: int) -> bool:
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return False
    except PermissionError:  # another user's
        pass
    return True
