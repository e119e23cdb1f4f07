"""The menu bar, and the commands that each part of the window puts into it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from PyQt6.QtGui import QAction, QKeySequence
from PyQt6.QtWidgets import QMenu, QMenuBar, QWidget

from realtime_anc.ui.widgets import literal, menu_item

Condition = Callable[[], object]
_MENUS = ("File", "Source", "Cleaning", "Sound", "View", "Marks", "Help")
_TITLES = {"Sound": "S&ound"}  # the others' keys are their first letters


@dataclass(frozen=True)
class _Command:
    menu: str
    action: QAction
    is_on: Condition | None = None
    is_possible: Condition | None = None


class Commands:
    """Holds the menu entries of one part of the window.

    Their keys work, and F1 lists them, while the menu bar shows them.
    """

    def __init__(self, owner: QWidget) -> None:
        self._owner = owner
        self.entries: list[_Command] = []

    def add(
        self,
        menu: str,
        text: str,
        then: Callable[[], object],
        key: str = "",
        *,
        is_on: Condition | None = None,
        is_possible: Condition | None = None,
    ) -> None:
        """Add a command to a menu. It calls `then`, and can be given a key."""
        action = QAction(literal(text), self._owner)
        action.setShortcut(QKeySequence(key))
        action.setAutoRepeat(False)
        action.setCheckable(is_on is not None)
        action.triggered.connect(lambda: then())
        self.entries.append(_Command(menu, action, is_on, is_possible))

    def add_list(
        self, menu: str, title: str, fill: Callable[[QMenu], None], is_possible: Condition | None = None
    ) -> None:
        """Add a submenu, which is filled each time that it opens."""
        submenu = QMenu(title, self._owner)

        def refill() -> None:
            submenu.clear()
            fill(submenu)

        submenu.aboutToShow.connect(refill)
        action = submenu.menuAction()
        assert action is not None
        self.entries.append(_Command(menu, action, is_possible=is_possible))

    def separate(self, menu: str) -> None:
        action = QAction(self._owner)
        action.setSeparator(True)
        self.entries.append(_Command(menu, action))

    def refresh(self) -> None:
        for command in self.entries:
            if command.is_on:
                command.action.setChecked(bool(command.is_on()))
            if command.is_possible:
                command.action.setEnabled(bool(command.is_possible()))


class MenuBar(QMenuBar):
    """Shows the commands of the window and of the page that is in view."""

    def __init__(self, sources: QMenu) -> None:
        super().__init__()
        self._groups: Sequence[Commands] = ()
        self._menus = {name: sources if name == "Source" else QMenu(self) for name in _MENUS}
        for name, menu in self._menus.items():
            menu.setTitle(_TITLES.get(name, f"&{name}"))
            menu.aboutToShow.connect(self.refresh)
            self.addMenu(menu)
        del self._menus["Source"]  # it fills itself

    def show_commands(self, groups: Sequence[Commands]) -> None:
        """Fill the menus with those groups of commands, and hide any menu that stays empty."""
        self._groups = groups
        for name, menu in self._menus.items():
            menu.clear()
            menu.addActions(command.action for command in self._shown if command.menu == name)
            if title := menu.menuAction():
                title.setVisible(not menu.isEmpty())
        self.refresh()

    def refresh(self) -> None:
        for group in self._groups:
            group.refresh()

    @property
    def _shown(self) -> list[_Command]:
        return [command for group in self._groups for command in group.entries]

    def keys(self) -> dict[str, str]:
        """Say what each key of the commands does."""
        actions = (command.action for command in self._shown if not command.action.shortcut().isEmpty())
        native = QKeySequence.SequenceFormat.NativeText
        return {action.shortcut().toString(native): action.text().rstrip("…") for action in actions}


def list_choices(
    menu: QMenu, choices: Iterable[tuple[str, object]], current: object, then: Callable[..., object]
) -> None:
    """Fill a menu with texts that each stand for a value, and tick the current one."""
    for text, value in choices:
        item = menu_item(menu, text, partial(then, value))
        item.setCheckable(True)
        item.setChecked(value == current)


def list_lanes(
    menu: QMenu, names: Iterable[str], hidden: Iterable[str], switch: Callable[[str], object]
) -> None:
    """Fill a menu with the lanes' names, and tick those that are shown."""
    for name in names:
        item = menu_item(menu, name, partial(switch, name))
        item.setCheckable(True)
        item.setChecked(name not in hidden)
