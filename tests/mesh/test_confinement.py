"""A script from someone else runs no command and changes no file, unless the user trusts it."""

import pytest

from pcmfoam_fem import InputError, load_case
from pcmfoam_fem.mesh.build import plan_mesh

STORE = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 0.02, 0.01};
Physical Surface("body") = {1}; Physical Curve("left") = {4};
"""
CASE = """geometry = { kind = "mesh", file = "store.geo" }
region.body.pcm = "RT55-paper"
boundary.left.temperature = 80
initial.temperature = 20
run = { end_time = 10, accuracy = "draft" }
"""
COMMAND = 'SystemCall "echo ran > notes.msh";'
LINES = {
    "a command": COMMAND,
    "in the background": 'NonBlockingSystemCall "echo ran > notes.msh";',
    "printed": 'Printf("ran") > "notes.msh";',
    "appended": 'Printf("ran") >> "notes.msh";',
    "saved": 'Mesh 2; Save "notes.msh";',
    "a folder": 'CreateDir "new";',
    "included by a computed name": 'Include StrCat("da", "ta.txt");',
    "merged": 'Merge "data.txt";',
    "while meshing": 'Field[1] = ExternalProcess; Field[1].CommandLine = "echo ran > notes.msh";'
    "Background Field = 1;",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"case.toml": CASE, "notes.msh": "mine", "data.txt": f"{COMMAND}\n"}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.mark.parametrize("line", LINES.values(), ids=LINES)
def test_a_script_is_refused_and_changes_nothing(folder, line):
    (folder / "store.geo").write_text(f"{STORE}{line}\n")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(InputError, match=r"^geometry\.file.*--trust"):
        plan_mesh(load_case("case.toml"))
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(("flags", "env"), [(["--trust"], {}), ([], {"PCMFOAM_TRUST": "1"})])
def test_the_user_may_allow_it(folder, pcmfoam, flags, env):
    (folder / "store.geo").write_text(f"{STORE}{COMMAND}\n")
    done = pcmfoam("check", "case.toml", *flags, cwd=folder, env=env)
    assert done.returncode == 0, done.stderr
    assert (folder / "notes.msh").read_text() == "ran\n"


def test_a_library_that_would_make_a_new_file_is_denied_it_and_lives(python, tmp_path):
    """As LLVM's OpenMP does, which Gmsh uses in some environments."""
    script = (
        "from pcmfoam_fem.mesh.worker.confinement import confine; confine()\n"
        f"try: open({str(tmp_path / 'new')!r}, 'x')\n"
        "except PermissionError: print('denied')"
    )
    assert python("-c", script).stdout == "denied\n"
    assert not (tmp_path / "new").exists()
