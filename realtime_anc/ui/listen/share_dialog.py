"""Making a link, and showing it as text and as a QR code."""

from dataclasses import replace

import segno
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QGuiApplication, QImage, QPixmap
from PyQt6.QtWidgets import QDialog, QLineEdit, QWidget

from realtime_anc.session.sinks.share.address import EVERY_NETWORK, THIS_COMPUTER
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.messages import in_the_window
from realtime_anc.ui.widgets import STRETCH, button, choice, column, label, row, select, set_tone

_QR_PIXELS = 250
_WHO = (
    "Whoever has the link hears the patient, until you stop or begin a new patient. No name or note is sent."
)
_ONLY_HERE = "Only this computer can open it, or a tunnel or proxy that runs here."
_UNENCRYPTED = "The link will not be encrypted: others on the network could overhear the patient's sounds."


class ShareDialog(QDialog):
    """Asks who may reach the link, and then shows it."""

    def __init__(self, parent: QWidget, controller: Controller) -> None:
        super().__init__(parent)
        self._controller = controller
        hosts = {THIS_COMPUTER: "This computer only", EVERY_NETWORK: "The local network, such as a phone"}
        hosts.setdefault(host := controller.share_address.host, host)
        self.where = choice("Who can reach it", ((text, host) for host, text in hosts.items()), self._choose)
        self.code = label()
        self.link = QLineEdit()
        self.caution = label(wrap=True)
        self.code.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.code.setAccessibleName("The link as a QR code")
        self.link.setReadOnly(True)
        self.link.setAccessibleName("Link")
        self.copy = button("Copy", "Copy the link", self._copy)
        self.start = button("Start sharing", "Make a new link", controller.start_sharing)
        self.start.setObjectName("lead")
        self.stop = button("Stop sharing", "End every connection, and void the link", self._stop)
        hide = button("Close", "Sharing goes on", self.hide)
        for each in (self.copy, self.start, self.stop, hide):
            each.setAutoDefault(False)
        self.setWindowTitle("Share")
        self.setMinimumWidth(470)
        ending = row(STRETCH, hide, self.stop, self.start)
        parts = label(_WHO, wrap=True), self.where, self.code, row(self.link, self.copy), self.caution, ending
        self.setLayout(column(*parts, margin=12))
        controller.changed.connect(self._follow)
        self._follow()

    def _choose(self, host: str) -> None:
        self._controller.share_address = replace(self._controller.share_address, host=host)
        self._follow()

    def _stop(self) -> None:
        self._controller.stop_sharing()
        self.hide()

    def _copy(self) -> None:
        if clipboard := QGuiApplication.clipboard():
            clipboard.setText(self.link.text())

    def _follow(self) -> None:
        share = self._controller.link
        address = self._controller.share_address
        for widget in (self.code, self.link, self.copy, self.stop):
            widget.setVisible(bool(share))
        for chooser in (self.where, self.start):
            chooser.setVisible(not share)
        select(self.where, address.host)
        if share:
            cautions = list(map(in_the_window, share.notices))
        else:
            cautions = [] if address.host == THIS_COMPUTER or address.certificate else [_UNENCRYPTED]
        is_local = share.is_local if share else address.host == THIS_COMPUTER
        self.caution.setText(" ".join(cautions) or (_ONLY_HERE if is_local else ""))
        set_tone(self.caution, "caution" if cautions else "")
        if (link := share.url if share else "") != self.link.text():
            self.link.setText(link)
            self.link.setCursorPosition(0)
            self.code.setPixmap(_qr_code(link) if link else QPixmap())
            self.adjustSize()


def _qr_code(text: str) -> QPixmap:
    """Draw a QR code, black on white in either theme, which every camera reads."""
    code = segno.make_qr(text)
    scale = _QR_PIXELS // int(code.symbol_size()[0])
    rows = [bytes(0 if is_dark else 255 for is_dark in line) for line in code.matrix_iter(scale)]
    size = len(rows)
    pixels = b"".join(rows)
    return QPixmap.fromImage(QImage(pixels, size, size, size, QImage.Format.Format_Grayscale8).copy())
