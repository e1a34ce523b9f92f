"""Each way of installing, from a fresh clone that is deleted before anything runs. It needs npm and PyPI."""

import base64
import json
import os
import shutil
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2
import numpy as np
import pytest
from support import CAMERA, ROOT, shared

HERE = Path(__file__).parent
# 11 pixels at 0.5 m, with a focal length of 540.
TRUE_SPEED = pytest.approx(-11 * 0.5 / 540, rel=0.2)
ENVIRONMENT = {key: value for key, value in os.environ.items() if not key.startswith(("CNS_SERVO_", "PYTHONPATH"))}


def run(*command, cwd, path=None):
    environment = {**ENVIRONMENT, "PATH": str(path or os.environ["PATH"])}
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def clone_into(clone):
    """The working tree's files, as a repository of their own."""
    run("git", "init", "-q", clone, cwd=clone.parent)
    run("git", "--git-dir", clone / ".git", "--work-tree", ROOT, "add", "-A", cwd=ROOT)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-qm", "test", cwd=clone)
    run("git", "reset", "-q", "--hard", cwd=clone)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("installed here")
    clone = home / "clone"
    clone_into(clone)
    no_node = home / "no-node"
    no_node.mkdir()
    for program in ("git", "sh"):
        (no_node / program).symlink_to(shutil.which(program))

    def install(name, requirement, path=None):
        run(sys.executable, "-m", "venv", "--without-pip", home / name, cwd=home)
        pip = [sys.executable, "-m", "pip", "--python", home / name, "install", "--no-compile"]
        run(*pip, requirement, cwd=clone, path=path)

    def install_wheel():
        run(sys.executable, "-m", "build", "--outdir", home, "python", cwd=clone)  # the sdist, and the wheel from that
        install("wheel", next(home.glob("*.whl")))

    with ThreadPoolExecutor() as pool:
        jobs = [
            pool.submit(install, "folder", "./python[node]", no_node),
            pool.submit(install, "git", f"git+{clone.as_uri()}#subdirectory=python"),
            pool.submit(install_wheel),
        ]
        for job in jobs:
            job.result()
    assert run("git", "status", "--porcelain", "--ignored", ":!*__pycache__*", cwd=clone) == ""
    shutil.rmtree(clone)
    yield home
    shutil.rmtree(home)


def use(home, name, cases, path=None):
    (home / "cases.json").write_text(json.dumps(cases))
    script = shutil.copy(HERE / "use_installed.py", home)
    return json.loads(run(home / name / "bin" / "python", script, "cases.json", cwd=home, path=path))


def test_a_git_url_installs(home):
    assert use(home, "git", {"plain": {}}) == {"plain": TRUE_SPEED}


def test_the_folder_installs_and_runs_without_node_given_the_extra(home):
    cases = {"plain": {}, "plug-in": {"plugins": [shutil.copy(HERE / "troublesome.mjs", home)]}}
    assert use(home, "folder", cases, path=home / "no-node") == dict.fromkeys(cases, TRUE_SPEED)


def test_the_wheel_is_small_pure_typed_and_has_its_licences(home):
    [wheel] = home.glob("*-py3-none-any.whl")
    assert wheel.stat().st_size < 7e6
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        notices = archive.read("cns_servo/_bundle/THIRD-PARTY-LICENSES.txt").decode()
        version = json.loads(archive.read("cns_servo/_bundle/package.json"))["version"]
    assert wheel.name.split("-")[1] == version
    assert {"cns_servo/py.typed", "cns_servo/_bundle/LICENSE"} <= set(names)
    assert not [name for name in names if name.endswith((".node", ".so"))]
    for package in {name.rpartition("node_modules/")[2].split("/")[0] for name in names if "node_modules/" in name}:
        assert f"=\n{package}" in notices


def test_the_wheel_runs_the_toolbox_calibrations_and_plugins(home):
    K = CAMERA.K.ravel().tolist()
    (home / "camera.yaml").write_text(f"image_width: 640\nimage_height: 480\ncamera_matrix: {K}\n")
    (home / "camera.xml").write_text(f"<camera><width>640</width><height>480</height><K>{str(K)[1:-1]}</K></camera>")
    cases = {
        "SIFT, YAML": {"detector": "SIFT", "intrinsic": "camera.yaml", "device": "cuda:0"},
        "AKAZE, XML": {"detector": "AKAZE", "intrinsic": "camera.xml"},
        "an architecture": {"plugins": [shutil.copy(ROOT / "examples" / "plugin.mjs", home)]},
    }
    assert use(home, "wheel", cases) == dict.fromkeys(cases, TRUE_SPEED)


def test_the_wheel_runs_the_authors_checkpoint(home):
    assert use(home, "wheel", {"pth": {"ckpt_path": str(shared("reference/cns.pth"))}})["pth"] < -0.003


def test_the_wheel_says_how_to_get_a_learned_matcher(home):
    answer = use(home, "wheel", {"learned": {"detector": "XFeat", "models": str(shared("models"))}})["learned"]
    assert "npm install onnxruntime-node" in answer and "CNS_SERVO_HOME" in answer


def test_the_wheel_shows_the_live_page(home):
    picture = base64.b64decode(use(home, "wheel", {"page": None})["page"].partition(",")[2])
    assert cv2.imdecode(np.frombuffer(picture, np.uint8), cv2.IMREAD_GRAYSCALE).shape == (480, 640)
