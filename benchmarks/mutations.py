"""Breaks the equations one term at a time, and sees whether the verification tests notice.

    ./launch python -m benchmarks.mutations [WORD ...]

Words select the mutants whose file or name holds one. Everything happens in a temporary copy. A
mutant first meets the test that is named beside it, and the rest only if it survives that. The
exit status is 1 if one survives them all, or no longer fits the source.
"""

import argparse
import compileall
import importlib
import os
import resource
import shutil
import signal
import sys
import tempfile
import tomllib
import traceback
from collections import Counter
from pathlib import Path
from py_compile import PycInvalidationMode
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]
TESTS = "tests/verification"
# Imported once, before the forks. None of them starts MPI, which does not survive a fork.
SLOW_IMPORTS = "pytest pydantic ufl basix ffcx.compiler scipy.integrate scipy.stats pyvista h5py"
CPU_SECONDS = {"named": 30, "rest": 900}  # a broken solver may never finish


class Mutant(NamedTuple):
    file: str
    name: str
    old: str
    new: str
    test: str


def read_mutants() -> list[Mutant]:
    files = tomllib.loads(Path(__file__).with_name("mutants.toml").read_text(encoding="utf-8"))
    tests = files.pop("tests")
    return [
        Mutant(file, name, old, new, tests.get(test, test))
        for file, faults in files.items()
        for name, (old, new, test) in faults.items()
    ]


class FirstFailure:
    """A pytest plugin that writes down the test that failed, and its kind of error."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def pytest_runtest_makereport(self, item: Any, call: Any) -> None:
        if call.excinfo is not None:
            self._path.write_text(f"{item.name} ({call.excinfo.typename})")


def run_tests(copy: Path, tests: list[str], seconds: int) -> str | None:
    """What stopped the copy's tests, or None if they pass."""
    verdict, log = copy / "verdict", copy / "pytest.log"
    verdict.unlink(missing_ok=True)
    sys.stdout.flush()
    if not (child := os.fork()):
        status = 99
        try:
            status = _in_child(copy, tests, seconds, verdict, log)
        except BaseException:
            traceback.print_exc()
        finally:
            sys.stdout.flush()
            os._exit(status)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if not status:
        return None
    if verdict.exists():
        return verdict.read_text()
    if status == -signal.SIGXCPU:
        return f"no end within {seconds} s"
    raise SystemExit(f"The tests could not run (status {status}):\n{log.read_text()}")


def _in_child(copy: Path, tests: list[str], seconds: int, verdict: Path, log: Path) -> int:
    import pytest

    with log.open("w") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds + 10))
    os.chdir(copy)
    sys.path.insert(0, str(copy))
    sys.dont_write_bytecode = True
    assert Path(str(importlib.import_module("pcmfoam_fem").__file__)).is_relative_to(copy)
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    options = ["-x", "-q", "--tb=line", "--assert=plain", "-p", "xdist", "-p", "no:cacheprovider"]
    return int(pytest.main([*options, f"--basetemp={copy}/tmp", *tests], [FirstFailure(verdict)]))


def judge(copy: Path, mutant: Mutant, thorough: bool) -> tuple[str, str]:
    path = copy / "pcmfoam_fem" / mutant.file
    source = path.read_text()
    if source.count(mutant.old) != 1:
        return "STALE", f"{mutant.old!r} occurs {source.count(mutant.old)} times"
    path.write_text(source.replace(mutant.old, mutant.new))
    try:
        killer = run_tests(copy, [f"{TESTS}/{mutant.test}"], CPU_SECONDS["named"])
        if killer is None and thorough:
            killer = run_tests(copy, [TESTS], CPU_SECONDS["rest"])
    finally:
        path.write_text(source)
    return ("killed", killer) if killer else ("SURVIVED", "")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--quick", action="store_true", help="run only each mutant's named test")
    args = parser.parse_args()
    words = args.words or [""]
    chosen = [m for m in read_mutants() if any(word in f"{m.file} {m.name}" for word in words)]
    if not chosen:
        parser.error("no mutant's file or name holds any of those words")
    for module in SLOW_IMPORTS.split():
        importlib.import_module(module)

    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory(prefix="pcmfoam-mutants-") as folder:
        copy = Path(folder).resolve()
        for part in ("pcmfoam_fem", "tests"):
            shutil.copytree(ROOT / part, copy / part, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        # By hash: a mutant may have its original's size and time.
        compileall.compile_dir(copy, quiet=1, invalidation_mode=PycInvalidationMode.CHECKED_HASH)
        named = sorted({f"{TESTS}/{mutant.test}" for mutant in chosen})
        if failed := run_tests(copy, named if args.quick else [TESTS, *named], CPU_SECONDS["rest"]):
            raise SystemExit(f"{failed} fails without any mutation.")
        for mutant in chosen:
            outcome, detail = judge(copy, mutant, thorough=not args.quick)
            counts[outcome] += 1
            print(f"{outcome:9} {mutant.file:24} {mutant.name:40} {detail}")
    print(", ".join(f"{count} {outcome.lower()}" for outcome, count in counts.items()))
    return int(counts["killed"] < len(chosen))


if __name__ == "__main__":
    sys.exit(main())
