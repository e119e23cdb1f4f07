"""Maps each type of options to the sink that it asks for."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from realtime_anc.session.sinks import options as asked
from realtime_anc.session.sinks.blocks import BlockSink
from realtime_anc.session.sinks.lsl import LslSink
from realtime_anc.session.sinks.microphone import MicrophoneSink
from realtime_anc.session.sinks.recorder import Recorder
from realtime_anc.session.sinks.screen.view import ScreenSink
from realtime_anc.session.sinks.share.share import ShareSink
from realtime_anc.session.sinks.sink import Sink

SINKS: dict[type[asked.SinkOptions], type[Sink[Any]]] = {
    asked.RecordTo: Recorder,
    asked.ToScreen: ScreenSink,
    asked.ToScript: BlockSink,
    asked.ToLink: ShareSink,
    asked.ToMicrophone: MicrophoneSink,
    asked.ToLsl: LslSink,
}


@contextmanager
def new_sinks(wanted: Sequence[asked.SinkOptions]) -> Iterator[list[Sink[Any]]]:
    """Make a sink for each of those options.

    All are closed again if one fails, or the `with` block raises.
    """
    with ExitStack() as undo:
        sinks = []
        for options in wanted:
            sinks.append(SINKS[type(options)](options))
            undo.callback(sinks[-1].close)
        yield sinks
        undo.pop_all()
