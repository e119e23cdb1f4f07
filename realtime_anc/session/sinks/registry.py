"""The sinks, by their names in `Config.sinks`."""

from realtime_anc.session.sinks.blocks import BlockReader
from realtime_anc.session.sinks.lsl import LslSink
from realtime_anc.session.sinks.microphone import MicrophoneSink
from realtime_anc.session.sinks.recorder import Recorder
from realtime_anc.session.sinks.share.share import ShareSink
from realtime_anc.session.sinks.sink import Screen, Sink

SINKS: dict[str, type[Sink]] = {
    "record": Recorder,
    "screen": Screen,
    "blocks": BlockReader,
    "share": ShareSink,
    "microphone": MicrophoneSink,
    "lsl": LslSink,
}
