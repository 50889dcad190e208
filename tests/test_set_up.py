"""start.py, the wheel, and the copies of the lessons."""

import importlib.util
import os
import shutil
import subprocess
import sys
import zipfile

import nbformat
import pytest
from support import ROOT, run_python

from epll_lab.cli import main
from epll_lab.teaching.lessons import lesson_sources


@pytest.fixture
def start(tmp_path, monkeypatch):
    """start.py in an empty checkout, with its commands recorded and not run."""
    for name in ("start.py", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    spec = importlib.util.spec_from_file_location("start", tmp_path / "start.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    module.installs, module.failures = [], 0

    def succeeds(*command, quiet=False):
        if "venv" in command:
            module.environment_python().parent.mkdir(parents=True, exist_ok=True)
            module.environment_python().touch()
        elif "install" in command:
            module.installs.append(command)
            return len(module.installs) > module.failures
        return module.environment_python().exists()

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["start.py", *arguments])
        return module.main()

    module.succeeds, module.hand_over, module.run = succeeds, lambda *words: words, run
    monkeypatch.chdir(tmp_path)
    return module


def test_start_installs_only_when_something_changed(start):
    assert start.run() == ("-m", "epll_lab")
    assert start.run("train", "a b; c") == ("-m", "epll_lab", "train", "a b; c")
    assert len(start.installs) == 1
    assert start.run("test", "-k", "em") == ("-m", "pytest", "-k", "em")
    start.run("test")
    start.run()
    assert [".[test]" in command for command in start.installs] == [False, True]
    (start.ROOT / "constraints.txt").write_text("numpy==2.1.0")
    start.run()
    assert len(start.installs) == 3


def test_start_falls_back_on_newer_versions_and_retries_a_failed_install(start):
    start.failures = 2
    with pytest.raises(SystemExit, match="install failed"):
        start.run()
    assert ["--constraint" in command for command in start.installs] == [True, False]
    start.run()
    assert len(start.installs) == 3


def test_start_needs_only_the_standard_library():
    probe = "import runpy; runpy.run_path('start.py'); print('loaded')"
    done = subprocess.run([sys.executable, "-S", "-c", probe], cwd=ROOT, capture_output=True)
    assert done.stdout.strip() == b"loaded"


def test_the_wheel_is_small_and_works_away_from_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    assert wheel.stat().st_size < 15e6
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site := tmp_path / "site")
    done = run_python(
        """
        import epll_lab as el
        from epll_lab.cli import main
        from epll_lab.teaching import panel, patch_picker
        x = el.datasets.image("camera")
        assert el.psnr(x, el.denoise(el.add_noise(x, 0.1), 0.1)) > 28
        assert main(["notebooks", "copies"]) == 0
        print(el.__file__)
        """,
        cwd=tmp_path,
        env={"PYTHONPATH": os.fspath(site)},
    )
    assert os.fspath(site) in done.stdout
    assert len(list((tmp_path / "copies").iterdir())) == len(lesson_sources())


def test_a_copy_that_exists_is_never_overwritten(tmp_path, capsys):
    (mine := tmp_path / "00-start-here.ipynb").write_text("my work")
    for flags in ([], ["--solutions"]):
        assert main(["notebooks", str(tmp_path), *flags]) == 0
    assert mine.read_text() == "my work"
    assert f"kept  {mine}" in capsys.readouterr().out
    assert main(["notebooks", str(mine)]) == 1
    assert "is a file" in capsys.readouterr().err


def test_only_the_teachers_copies_hold_the_solutions(tmp_path):
    main(["notebooks", str(tmp_path / "student")])
    main(["notebooks", str(tmp_path / "teacher"), "--solutions"])
    for source in lesson_sources():
        paths = (tmp_path / who / f"{source.stem}.ipynb" for who in ("student", "teacher"))
        student, teacher = (nbformat.read(path, 4) for path in paths)
        nbformat.validate(student)
        for stub, solved in zip(student.cells, teacher.cells, strict=True):
            is_exercise = "exercise" in stub.metadata.get("tags", [])
            assert ("raise NotImplementedError" in stub.source) == is_exercise
            assert (stub.source != solved.source) == is_exercise
            assert "SOLUTION" not in solved.source
            assert not (is_exercise and "    return " in stub.source)


def test_a_newer_release_adds_its_lessons_and_a_fresh_copy_goes_beside_the_old(tmp_path, capsys):
    (mine := tmp_path / "03-eigenspace.ipynb").write_text("my work")
    assert main(["notebooks", str(tmp_path)]) == 0
    assert (tmp_path / "12-which-prior.ipynb").exists()
    for name in ("3", "03-eigenspace.ipynb"):
        assert main(["notebooks", str(tmp_path), "--fresh", name]) == 0
    fresh = [tmp_path / f"03-eigenspace-fresh{ending}.ipynb" for ending in ("", "-2")]
    assert all("NotImplementedError" in path.read_text(encoding="utf-8") for path in fresh)
    assert mine.read_text() == "my work"
    assert main(["notebooks", str(tmp_path), "--fresh", "11"]) == 1
    assert "11a, 11b" in capsys.readouterr().err
