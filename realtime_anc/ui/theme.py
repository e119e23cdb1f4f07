"""The light and the dark look."""

from dataclasses import dataclass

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
    ambient="#b79c6b",
    grid="#4d363c",
    caution="#f3be62",
    caution_back="#392d15",
    alarm="#ff8080",
    alarm_back="#411f22",
    spectrum=("#182229", "#173f52", "#1b8a88", "#62dfb4", "#f6f8c4"),
)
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


def style_sheet(t: Theme) -> str:
    return f"""
        QFrame#card {{ background: {t.card}; border: 1px solid {t.line}; border-radius: 8px; }}
        QLabel#faint {{ color: {t.faint}; }}
        QLabel#title {{ font-size: 22pt; font-weight: 600; }}
        QLabel#figure {{ font-size: 17pt; font-weight: 600; }}
        QLabel#huge {{ font-size: 50pt; font-weight: 600; color: {t.accent}; }}
        QLabel[tone="caution"] {{ color: {t.caution}; }}
        QLabel[tone="alarm"] {{ color: {t.alarm}; }}
        QFrame#banner {{ border-radius: 8px; background: {t.card}; }}
        QFrame#banner[tone="caution"] {{ background: {t.caution_back}; }}
        QFrame#banner[tone="alarm"] {{ background: {t.alarm_back}; }}
        QPushButton {{
            background: {t.card}; border: 1px solid {t.line}; border-radius: 6px; padding: 6px 12px; }}
        QPushButton:hover, QPushButton:focus {{ border-color: {t.accent}; }}
        QPushButton:checked, QPushButton:pressed, QPushButton#lead {{
            background: {t.accent}; border-color: {t.accent}; color: {t.on_accent}; }}
        QPushButton#record {{ color: {t.alarm}; }}
        QPushButton#record:checked {{ background: {t.alarm}; border-color: {t.alarm}; color: {t.card}; }}
        QPushButton:disabled, QPushButton#record:disabled {{
            color: {t.raw}; background: {t.window}; border-color: {t.line}; }}
        QPushButton::menu-indicator {{ width: 0; }}
        QComboBox {{
            background: {t.card}; border: 1px solid {t.line}; border-radius: 6px; padding: 5px 10px; }}
        QComboBox:hover, QComboBox:focus {{ border-color: {t.accent}; }}
        QComboBox QAbstractItemView {{ background: {t.card}; outline: none; }}
        QComboBox QAbstractItemView::item {{ padding: 4px; }}
        QComboBox QAbstractItemView::item:selected {{ background: {t.accent}; color: {t.on_accent}; }}
        QComboBox::drop-down {{ border: none; }}
        QCheckBox::indicator {{ width: 12px; height: 12px; border: 1px solid {t.faint}; border-radius: 3px; }}
        QCheckBox::indicator:checked {{ background: {t.accent}; border-color: {t.accent}; }}
        QSlider::handle {{ background: {t.accent}; border-radius: 7px; width: 14px; margin: -5px 0; }}
        QSlider::handle:disabled {{ background: {t.raw}; }}
        QSlider::groove {{ background: {t.line}; border-radius: 2px; height: 4px; }}
        QLineEdit {{ background: {t.card}; border: 1px solid {t.line}; border-radius: 6px; padding: 5px; }}
        QLineEdit:focus {{ border-color: {t.accent}; }}
    """
