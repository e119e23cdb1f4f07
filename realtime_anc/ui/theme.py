"""The light and the dark look."""

from dataclasses import dataclass, replace

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QGuiApplication, QPalette


@dataclass(frozen=True)
class Theme:
    window: str
    card: str
    line: str
    text: str
    faint: str
    accent: str
    on_accent: str
    raw: str
    behind: str  # what lies behind a trace
    ambient: str
    grid: str
    caution: str
    caution_back: str
    alarm: str
    alarm_back: str
    spectrum: tuple[str, ...]


LIGHT = Theme(
    window="#eef2f4",
    card="#ffffff",
    line="#cfd8dd",
    text="#17252d",
    faint="#566872",
    accent="#087568",
    on_accent="#ffffff",
    raw="#6a7d89",
    behind="#aebbc3",
    ambient="#a08454",
    grid="#efb9b9",
    caution="#8a5200",
    caution_back="#fff1d6",
    alarm="#bf2b2b",
    alarm_back="#fde4e4",
    spectrum=("#ffffff", "#cdebe4", "#4db6a6", "#11607a", "#101c48"),
)
DARK = Theme(
    window="#10171c",
    card="#182229",
    line="#31414c",
    text="#e4edf1",
    faint="#93a6b1",
    accent="#45d6bf",
    on_accent="#06211d",
    raw="#8499a6",
    behind="#566a77",
    ambient="#b79c6b",
    grid="#4d363c",
    caution="#f3be62",
    caution_back="#392d15",
    alarm="#ff8080",
    alarm_back="#411f22",
    spectrum=("#182229", "#173f52", "#1b8a88", "#62dfb4", "#f6f8c4"),
)
PRINT = replace(LIGHT, accent="#000000", text="#000000", grid="#e39c9c", raw="#707070")
CHOICES = ("system", "light", "dark")


def theme_named(name: str) -> Theme:
    hints = QGuiApplication.styleHints()
    system_is_dark = hints is not None and hints.colorScheme() == Qt.ColorScheme.Dark
    return DARK if name == "dark" or (name == "system" and system_is_dark) else LIGHT


def palette(theme: Theme) -> QPalette:
    colours = QPalette(QColor(theme.card), QColor(theme.window))
    role = QPalette.ColorRole
    for roles, colour in (
        ((role.Base, role.ToolTipBase), theme.card),
        ((role.Text, role.WindowText, role.ButtonText, role.ToolTipText), theme.text),
        ((role.PlaceholderText,), theme.faint),
        ((role.Highlight, role.Accent), theme.accent),
        ((role.HighlightedText,), theme.on_accent),
    ):
        for each in roles:
            colours.setColor(each, QColor(colour))
    for each in (role.Text, role.WindowText, role.ButtonText):
        colours.setColor(QPalette.ColorGroup.Disabled, each, QColor(theme.raw))
    return colours


def style_sheet(t: Theme, is_compact: bool) -> str:
    button, box, huge, figure = (
        ("3px 7px", "2px 7px", 26, 12) if is_compact else ("6px 12px", "5px 10px", 50, 17)
    )
    return f"""
        {"QWidget { font-size: 9pt; }" * is_compact}
        QFrame#card {{ background: {t.card}; border: 1px solid {t.line}; border-radius: 8px; }}
        QFrame#card[tone="active"] {{ border-color: {t.accent}; }}
        QLabel#faint {{ color: {t.faint}; }}
        QLabel#patient {{ font-weight: 600; padding: 0 4px; }}
        QLabel#title {{ font-size: 22pt; font-weight: 600; }}
        QLabel#figure {{ font-size: {figure}pt; font-weight: 600; }}
        QLabel#huge {{ font-size: {huge}pt; font-weight: 600; color: {t.accent}; }}
        QLabel[tone="caution"] {{ color: {t.caution}; }}
        QLabel[tone="alarm"] {{ color: {t.alarm}; }}
        QFrame#banner {{ border-radius: 8px; background: {t.card}; }}
        QFrame#banner[tone="caution"] {{ background: {t.caution_back}; }}
        QFrame#banner[tone="alarm"] {{ background: {t.alarm_back}; }}
        QPushButton {{
            background: {t.card}; border: 1px solid {t.line}; border-radius: 6px; padding: {button}; }}
        QPushButton:hover, QPushButton:focus {{ border-color: {t.accent}; }}
        QPushButton:checked, QPushButton:pressed, QPushButton#lead {{
            background: {t.accent}; border-color: {t.accent}; color: {t.on_accent}; }}
        QPushButton:checked:focus, QPushButton#lead:focus {{ border-color: {t.text}; }}
        QPushButton#spot {{ border-radius: 14px; padding: 0; }}
        QPushButton#spot[tone="done"] {{ border: 3px solid {t.accent}; }}
        QPushButton#spot[tone="caution"] {{ border: 3px dashed {t.caution}; }}
        QPushButton#record {{ color: {t.alarm}; }}
        QPushButton#record:checked, QPushButton#sending:checked {{
            background: {t.alarm}; border-color: {t.alarm}; color: {t.card}; }}
        QPushButton:disabled, QPushButton#record:disabled, QPushButton#lead:disabled {{
            color: {t.raw}; background: {t.window}; border-color: {t.line}; }}
        QPushButton::menu-indicator {{ width: 0; }}
        QComboBox {{
            background: {t.card}; border: 1px solid {t.line}; border-radius: 6px; padding: {box}; }}
        QComboBox:hover, QComboBox:focus {{ border-color: {t.accent}; }}
        QComboBox QAbstractItemView {{ background: {t.card}; outline: none; }}
        QComboBox QAbstractItemView::item {{ padding: 4px; }}
        QComboBox QAbstractItemView::item:selected {{ background: {t.accent}; color: {t.on_accent}; }}
        QComboBox::drop-down {{ border: none; }}
        QCheckBox::indicator {{ width: 12px; height: 12px; border: 1px solid {t.faint}; border-radius: 3px; }}
        QCheckBox::indicator:checked {{ background: {t.accent}; border-color: {t.accent}; }}
        QSlider::handle {{ background: {t.accent}; border-radius: 7px; width: 14px; margin: -5px 0; }}
        QProgressBar {{ border: none; border-radius: 4px; background: {t.line}; text-align: center; }}
        QProgressBar::chunk {{ border-radius: 4px; background: {t.behind}; }}
        QTreeView::item {{ padding: 4px 8px 4px 2px; }}
        QSlider::handle:focus {{ background: {t.text}; }}
        QSlider::handle:disabled {{ background: {t.raw}; }}
        QSlider::groove {{ background: {t.line}; border-radius: 2px; height: 4px; }}
        QLineEdit {{ background: {t.card}; border: 1px solid {t.line}; border-radius: 6px; padding: {box}; }}
        QLineEdit:focus {{ border-color: {t.accent}; }}
    """
