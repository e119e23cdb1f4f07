"""An average beat as a picture, a PDF or a table."""

from pathlib import Path

from PyQt6.QtGui import QColor, QFont, QImage, QPainter

from realtime_anc.review import summary
from realtime_anc.review.average_table import write_average_table
from realtime_anc.review.averages import Averages, required_averages
from realtime_anc.review.phrases import joined
from realtime_anc.review.picture.average import AveragePicture
from realtime_anc.review.picture.canvas import LINE, Box
from realtime_anc.review.picture.colours import LIGHT
from realtime_anc.review.picture.times import stretch_text
from realtime_anc.review.review import Review
from realtime_anc.ui.export.asking import PDF, PNG, save_picture
from realtime_anc.ui.export.sheet import Section, write_pdf
from realtime_anc.ui.qt_canvas import QtCanvas

FORMATS = PNG | PDF | {".csv": "Table"}
_WIDTH, _HEIGHT, _MARGIN, _DENSITY = 1000, 600, 12, 1.5  # of a PNG


def write_average(path: Path, review: Review, start_s: float, stop_s: float) -> None:
    """Write the average of a stretch that has been cleaned, in the format that the name ends in."""
    averages = required_averages(review, start_s, stop_s)
    facts = (
        summary.patient_line(review.labels.patient),
        summary.date_of(review),
        stretch_text(start_s, stop_s),
    )
    title = summary.title_of(review)
    line = joined(*facts)
    match path.suffix.lower():
        case ".csv":
            write_average_table(path, averages)
        case ".pdf":
            write_pdf(path, title, [Section(title, [line], review.note, average=averages)])
        case _:
            save_picture(_image(averages, joined(title, line)), path)


def _image(averages: Averages, title: str) -> QImage:
    image = QImage(round(_WIDTH * _DENSITY), round(_HEIGHT * _DENSITY), QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(_DENSITY)
    image.fill(QColor(LIGHT.card))
    box = Box(0, 0, _WIDTH, _HEIGHT).inset(_MARGIN, _MARGIN, _MARGIN, _MARGIN)
    font = QFont()
    font.setPixelSize(12)
    with QPainter(image) as painter:
        painter.setFont(font)
        canvas = QtCanvas(painter)
        canvas.text(box._replace(height=LINE), title, LIGHT.faint)
        AveragePicture(averages, box.inset(top=LINE + 4, bottom=LINE + 4), LIGHT).draw(canvas)
        canvas.text(box.inset(top=box.height - LINE), summary.DISCLAIMER, LIGHT.faint)
    return image
