import soundfile

from tests.formats.helpers import musicxml, note, part
from tests.helpers import RATE, play
from tests.tui.helpers import editing, in_loop


@in_loop
async def test_the_start_screen_offers_to_divide_a_shared_staff(tmp_path, monkeypatch):
    soundfile.write(tmp_path / "a.wav", sum(play().values())[: 2 * RATE], RATE)
    (tmp_path / "s.xml").write_text(musicxml(part(note("E4", 4) + note("C5", 4, "<chord/>"), name="Soprano, Alto")))
    monkeypatch.chdir(tmp_path)
    async with editing(None, size=(80, 24)) as user:
        await user.until(lambda: "Make a new one" in user.screen())
        await user.press(*"a.wav", "enter", *"s.xml", "enter")
        await user.until(lambda: "Several voices share soprano_alto" in user.screen())
        await user.press("d")
        await user.opened()
    assert "  alto: {" in (tmp_path / "a" / "notes.yaml").read_text()
