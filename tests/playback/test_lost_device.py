"""A sound device that goes away, played by a PulseAudio server that the test starts on a socket of its own."""

import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import miniaudio
import numpy as np
import pytest
import soundfile

from tests.playback.helpers import until
from workstation.errors import RemixError
from workstation.playback import device, file

pytestmark = pytest.mark.skipif(not shutil.which("pulseaudio"), reason="PulseAudio is not installed")


class Server:
    def __init__(self, folder):
        self.folder, self.socket = folder, folder / "socket"

    def start(self):
        self.socket.unlink(missing_ok=True)
        options = ["-n", "--exit-idle-time=-1", "--use-pid-file=no", "--realtime=no", "--high-priority=no"]
        modules = ["module-null-sink norewinds=1", f"module-native-protocol-unix socket={self.socket} auth-anonymous=1"]
        private = dict.fromkeys(["HOME", "XDG_RUNTIME_DIR"], str(self.folder))
        no_bus = dict.fromkeys(["DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"], f"unix:path={self.folder}/none")
        command = ["pulseaudio", *options, "--disable-shm", *(f"--load={module}" for module in modules)]
        self.process = subprocess.Popen(command, env={"PATH": os.environ["PATH"], **private, **no_bus})
        until(self.socket.exists)

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def server(monkeypatch):
    with tempfile.TemporaryDirectory() as folder:  # pytest's own paths can be too long for a socket
        server = Server(Path(folder))
        monkeypatch.setenv("PULSE_SERVER", f"unix:{server.socket}")
        monkeypatch.setenv("PULSE_COOKIE", f"{folder}/cookie")
        monkeypatch.setattr(miniaudio, "get_enabled_backends", lambda: {miniaudio.Backend.PULSEAUDIO})
        monkeypatch.setattr(device, "STALL_SECONDS", 0.6)
        server.start()
        yield server
        server.kill()


@pytest.fixture
def song(tmp_path):
    soundfile.write(tmp_path / "song.wav", np.zeros(8000), 8000)
    return tmp_path / "song.wav"


def test_playing_goes_on_when_the_server_restarts(server, song):
    said = []
    with file.playing_file(song) as playing:
        server.kill()
        server.start()
        playing.wait(said.append)
    assert "went away" in said[0]


@pytest.mark.parametrize("fate", ["SIGKILL", "SIGSTOP"])
def test_playing_ends_with_a_message_when_no_device_comes_back(server, song, monkeypatch, fate):
    monkeypatch.setattr(file, "REOPEN_SECONDS", 0.1)
    with pytest.raises(RemixError, match="No sound device came back"), file.playing_file(song) as playing:
        monkeypatch.setattr(device, "_OPEN_SECONDS", 0.2)
        monkeypatch.setattr(device, "_CLOSE_SECONDS", 0.2)
        server.process.send_signal(getattr(signal, fate))
        playing.wait()
