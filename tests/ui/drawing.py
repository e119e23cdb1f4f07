"""Notes what a paper draws, in place of a screen."""

from collections import defaultdict
from contextlib import nullcontext


class Notes:
    def __init__(self, paper):
        self.calls = defaultdict(list)
        paper.draw(self)

    def width_of(self, text):
        return 7 * len(text)

    def clipped(self, _):
        return nullcontext()

    def __getattr__(self, name):
        return lambda *arguments, **_: self.calls[name].append(arguments)


def texts_on(paper):
    return {text for _, text, *_ in Notes(paper).calls["text"]}
