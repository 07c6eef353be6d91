import io
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray

import dsw_core as dsw
from dsw_core.app_paths import app_folder
from dsw_core.cli import main

TILES = ["tiles", "grid.npy", "--size", "16", "--model", "exponential", "-o", "maps.nc"]
LAUNCH = "import sys; from dsw_core.cli import main; sys.exit(main())"
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="looks for workers in /proc")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(app_folder()))
    np.save("grid.npy", dsw.simulate(dsw.Exponential(1, 2), (16, 32), seed=0).values)


class Typed(io.StringIO):
    def isatty(self):
        return True


def at_a_terminal(monkeypatch, answer):
    monkeypatch.setattr(sys, "stdin", Typed(answer))
    monkeypatch.setattr(sys, "stderr", screen := Typed())
    return screen


@pytest.mark.parametrize(("answer", "is_kept"), [("n\n", True), ("", True), ("y\n", False)])
def test_a_person_is_asked_before_another_file_is_overwritten(monkeypatch, answer, is_kept):
    Path("maps.nc").write_bytes(b"a year of measurements")
    screen = at_a_terminal(monkeypatch, answer)
    assert main(TILES) == (2 if is_kept else 0)
    assert "Overwrite it?" in screen.getvalue()
    assert (Path("maps.nc").read_bytes() == b"a year of measurements") == is_kept


def test_a_script_is_not_asked_and_nobody_is_about_earlier_maps(monkeypatch):
    Path("maps.nc").write_bytes(b"old")
    assert main(TILES) == 0
    screen = at_a_terminal(monkeypatch, "")
    assert main(TILES) == 0 and "Overwrite" not in screen.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize("command", [["fit", "grid.npy"], TILES])
def test_greek_is_spelled_out_where_the_encoding_has_none(monkeypatch, command):
    np.save("grid.npy", dsw.simulate(dsw.Exponential(1, 400), (16, 32), seed=0).values)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "cp1252"))
    assert main([*command, "--model", "exponential"]) == 0
    assert "Range rho is too long" in written.getvalue().decode("cp1252")


@pytest.mark.parametrize("command", [["fit", "grid.npy"], TILES])
def test_an_unreadable_input_is_a_message(monkeypatch, capsys, command):
    def refuse(path, *_, **__):  # chmod would not stop an administrator
        raise PermissionError(13, "Permission denied", str(path))

    monkeypatch.setattr(Path, "open", refuse)
    assert main(command) == 2
    error = capsys.readouterr().err
    assert "grid.npy" in error and "Permission denied" in error


@pytest.mark.parametrize("command", ["fit", "tiles"])
def test_messages_name_flags(capsys, command):
    np.savetxt("points.txt", np.random.default_rng(0).random((400, 3)), header="x y z", comments="")
    assert main([command, "points.txt"]) == 2
    error = capsys.readouterr().err
    assert "--spacing auto keeps" in error and "spacing=" not in error


def test_a_warning_of_tiles_names_the_flag_too(capsys):
    waves = np.fft.fft2(dsw.simulate(dsw.Exponential(1, 3), (96, 96), seed=0).values)
    cycles = np.fft.fftfreq(96)
    np.save("grid.npy", np.fft.ifft2(waves * (np.hypot(cycles[:, None], cycles) < 0.25)).real)
    assert main([*TILES, "--size", "96"]) == 0
    assert "--wavelengths" in capsys.readouterr().out


def test_a_file_s_names_do_not_steer_the_terminal(capsys):
    np.savez("two.npz", **{"\x1b[2Ja": np.eye(9), "b": np.eye(9)})
    assert main(["fit", "two.npz"]) == 2
    error = capsys.readouterr().err
    assert "[2Ja" in error and "\x1b" not in error


def children_of(pid):
    listed = (path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children"))
    return " ".join(listed).split()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.slow
@needs_linux
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_kill_ends_the_workers_and_keeps_the_tiles(name):
    np.save("grid.npy", np.random.default_rng(0).normal(size=(1024, 1024)))
    resume = Path("maps.nc.resume")
    command = [sys.executable, "-c", LAUNCH, *TILES, "--workers", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: resume.exists() and resume.read_text().count("\n") > 1)
            workers = children_of(process.pid)
        finally:
            process.send_signal(getattr(signal, name))
        assert workers
        wait_until(lambda: not any(map(is_running, workers)), 20)
        said = process.stderr.read()
    assert resume.exists()
    if name == "SIGTERM":
        assert process.returncode == 143 and "tiles are kept" in said and "Traceback" not in said


@pytest.mark.slow
def test_a_closed_pipe_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-c", LAUNCH, "fit", "grid.npy"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.slow
def test_the_refined_method_maps_what_fit_gives():
    assert main([*TILES, "--method", "vecchia"]) == 0
    tile = dsw.Field(np.load("grid.npy")[:, 16:])
    expected = dsw.fit(tile, dsw.Exponential(), "vecchia").params["rho"]
    assert xarray.load_dataset("maps.nc").rho[0, 1] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("command", [["fit", "grid.npy"], TILES])
def test_ctrl_c_while_numpy_loads_is_no_traceback(command):
    interrupt = (
        "sys.addaudithook(lambda _, what: what[:1] == ('numpy',) and signal.raise_signal(2))"
    )
    catch = "signal.signal(2, signal.default_int_handler)"
    script = f"import signal, sys; {catch}; {interrupt}; {LAUNCH}"
    done = subprocess.run([sys.executable, "-c", script, *command], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, f"dsw {command[0]}: interrupted.\n")
