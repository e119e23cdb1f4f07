"""Dresses the widgets in the light or the dark look."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QGuiApplication, QPalette

from realtime_anc.review.picture.colours import DARK, LIGHT, Theme

CHOICES = ("system", "light", "dark")


def theme_named(name: str) -> Theme:
    """Give the theme for one of the `CHOICES`."""
    hints = QGuiApplication.styleHints()
    system_is_dark = hints is not None and hints.colorScheme() == Qt.ColorScheme.Dark
    return DARK if name == "dark" or (name == "system" and system_is_dark) else LIGHT


def palette(theme: Theme) -> QPalette:
    """Give Qt's palette for a theme."""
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
    """Give the widgets' style sheet for a theme, tighter on a small screen."""
    button, box = ("3px 7px", "2px 7px") if is_compact else ("6px 12px", "5px 10px")
    huge, figure, name = (26, 12, 12) if is_compact else (50, 17, 17)  # points
    return f"""
        {"QWidget { font-size: 9pt; }" if is_compact else ""}
        QFrame#card {{ background: {t.card}; border: 1px solid {t.line}; border-radius: 8px; }}
        QFrame#card[tone="active"] {{ border-color: {t.accent}; }}
        QLabel#faint, QLabel[tone="faint"] {{ color: {t.faint}; }}
        QLabel#patient {{ font-size: {name}pt; font-weight: 600; }}
        QLabel#title {{ font-size: 22pt; font-weight: 600; }}
        QLabel#figure {{ font-size: {figure}pt; font-weight: 600; }}
        QLabel#huge {{ font-size: {huge}pt; font-weight: 600; color: {t.accent}; }}
        QLabel[tone="caution"] {{ color: {t.caution}; }}
        QLabel[tone="alarm"] {{ color: {t.alarm}; }}
        QFrame#banner {{ border-radius: 8px; }}
        QFrame#banner[tone="caution"] {{ background: {t.caution_back}; }}
        QFrame#banner[tone="alarm"] {{ background: {t.alarm_back}; }}
        QPushButton {{
            background: {t.card}; border: 1px solid {t.line}; border-radius: 6px; padding: {button}; }}
        QPushButton:hover, QPushButton:focus {{ border-color: {t.accent}; }}
        QPushButton:checked, QPushButton:pressed, QPushButton#lead {{
            background: {t.accent}; border-color: {t.accent}; color: {t.on_accent}; }}
        QPushButton:checked:focus, QPushButton#lead:focus {{ border-color: {t.text}; }}
        QPushButton#spot {{ border-radius: {12 if is_compact else 18}px; padding: 0; }}
        QPushButton#spot[tone="done"] {{ border: 2px solid {t.accent}; }}
        QPushButton#spot[tone="caution"] {{ border: 2px dashed {t.caution}; }}
        QPushButton#light {{ color: {t.accent}; background: none; border-color: transparent;
            text-align: right; }}
        QPushButton#light:hover, QPushButton#light:focus {{ border-color: {t.accent}; }}
        QPushButton#light[tone="alarm"] {{ color: {t.alarm}; }}
        QPushButton#record {{ color: {t.alarm}; border: 2px solid {t.alarm}; font-size: {figure - 2}pt;
            font-weight: 600; }}
        QPushButton#record:focus {{ border-color: {t.text}; }}
        QPushButton#record:checked, QPushButton#sending {{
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
        QCheckBox::indicator, QListWidget::indicator {{
            width: 12px; height: 12px; border: 1px solid {t.faint}; border-radius: 3px;
        }}
        QCheckBox::indicator:checked, QListWidget::indicator:checked {{
            background: {t.accent}; border-color: {t.accent};
        }}
        QSlider::handle {{ background: {t.accent}; border-radius: 7px; width: 14px; margin: -5px 0; }}
        QProgressBar {{ border: none; border-radius: 4px; background: {t.line}; text-align: center; }}
        QProgressBar::chunk {{ border-radius: 4px; background: {t.behind}; }}
        QProgressBar#countdown::chunk {{ background: {t.alarm}; }}
        QTreeView::item {{ padding: 4px 8px 4px 2px; }}
        QSlider::handle:focus {{ background: {t.text}; }}
        QSlider::handle:disabled {{ background: {t.raw}; }}
        QSlider::groove {{ background: {t.line}; border-radius: 2px; height: 4px; }}
        QLineEdit {{ background: {t.card}; border: 1px solid {t.line}; border-radius: 6px; padding: {box}; }}
        QLineEdit:focus {{ border-color: {t.accent}; }}
    """
