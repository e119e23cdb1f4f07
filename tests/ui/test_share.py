import json

import numpy as np
import pytest
import zxingcpp
from PyQt6.QtGui import QImage

from realtime_anc.devices.sound import virtual_source
from realtime_anc.review.examination import Examination
from tests.rigs import tone
from tests.session.test_share import closing_code, listen, reach


@pytest.fixture
def bar(desk):
    desk.play(tone(80, 30, 8000))
    desk.command("Share live")
    assert not desk.controller.link and not desk.window.header.sharing.share.isVisible()
    desk.click(desk.window.header.sharing.dialog.start)
    return desk.window.header.sharing


def test_the_qr_code_is_the_link_and_every_page_counts_the_listeners(desk, bar):
    image = bar.dialog.grab().toImage().convertToFormat(QImage.Format.Format_Grayscale8)
    pixels = np.frombuffer(image.bits().asstring(image.sizeInBytes()), np.uint8).reshape(image.height(), -1)
    link = desk.controller.link.url
    assert [code.text for code in zxingcpp.read_barcodes(pixels)] == [link] == [bar.dialog.link.text()]
    with listen(link), listen(link):
        desk.until(lambda: "2 listening" in bar.share.text())
        desk.controller.library_wanted.emit()
        desk.settle()
        assert bar.share.isVisible() and not bar.microphone.isVisible()


@pytest.mark.parametrize("how", ["stop", "new patient", "another source", "close"])
def test_the_site_is_sent_but_no_note_and_the_link_ends(desk, bar, how):
    link = desk.controller.link.url
    desk.click(desk.window.listen.sites.chest.spots["mitral"])
    desk.type(desk.window.listen.note, "Roe")
    with listen(link) as listener:
        said = next(
            each for each in listener if isinstance(each, str) and json.loads(each)["site"] == "mitral"
        )
        assert "Roe" not in said
        {
            "stop": bar.dialog.stop.click,
            "new patient": lambda: desk.window.recordings.begin(Examination("Doe")),
            "another source": desk.controller.open_demo,
            "close": desk.window.close,
        }[how]()
        assert closing_code(listener) == 4000
    with pytest.raises(ConnectionRefusedError):
        reach(link)
    if how != "close":
        desk.settle()
        assert bar.share.isHidden() and not bar.dialog.link.text()
        desk.click(bar.dialog.start)
        assert desk.controller.link.url[-32:] != link[-32:]


def test_the_local_network_is_warned_of_before_it_is_chosen(desk):
    dialog = desk.window.header.sharing.dialog
    assert "Only this computer" in dialog.caution.text()
    desk.pick(dialog.where, "The local network")
    assert "not be encrypted" in dialog.caution.text() and desk.controller.share_address.host == "0.0.0.0"


def test_a_microphone_that_cannot_be_made_says_why_and_is_off(desk, monkeypatch):
    monkeypatch.setattr(virtual_source, "ask", lambda *_: "")
    monkeypatch.setattr(virtual_source, "candidates", lambda *_: [])
    desk.play(tone(80, 30, 8000))
    desk.command("Be a microphone")
    assert "virtual microphone needs" in desk.banner and "--" not in desk.banner
    assert desk.window.header.sharing.microphone.isHidden() and not desk.pipeline.is_stopped
