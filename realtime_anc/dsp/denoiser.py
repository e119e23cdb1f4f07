"""The Python interface to the chain."""

import bisect
import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from realtime_anc.dsp.chain import Chain
from realtime_anc.dsp.lead_in import OPENING_S, lead_in
from realtime_anc.dsp.plan import make_plan
from realtime_anc.dsp.run_out import run_out, tail_length
from realtime_anc.errors import InputError
from realtime_anc.filters.registry import find_algorithm
from realtime_anc.native.memory import Floats
from realtime_anc.settings import MAX_REFERENCES, Band, Settings, parameters_from

_CHUNK = 16_384  # frames; keeps the copies small and lets Ctrl-C through


class Denoiser:
    """Cleans a stream block by block. Any split into blocks gives the same samples.

    The arguments are those of `denoise`, but for `offline`. The first block fixes the number of references.
    """

    def __init__(
        self,
        sample_rate: float,
        mode: str = "heart",
        algorithm: str = "auto",
        band: Band = None,
        despike: bool = False,
        *,
        mains: str | int | None = None,
        suppress: float = 0.0,
        parameters: Mapping[str, float] | None = None,
        reference_delay_ms: float = 2.0,
    ) -> None:
        self._settings = Settings(
            mode,
            algorithm,
            parameters_from(parameters),
            band,
            mains,
            bool(despike),
            suppress,
            reference_delay_ms,
        )
        self._plan = make_plan(sample_rate, self._settings)
        find_algorithm(algorithm).values(self._plan.setup(mode), self._settings.parameters)
        self._chain: Chain | None = None

    @property
    def latency(self) -> int:
        """The number of samples by which the output lags the input."""
        return self._plan.delay(self._settings.is_suppressing)

    def process(self, primary: ArrayLike, reference: ArrayLike | None = None) -> Floats:
        """Clean the next block, and return as many samples as it has."""
        frames = np.hstack(_as_columns(primary, reference), dtype=float)
        if not len(frames):
            return np.empty(0)
        references = frames.shape[1] - 1
        if self._chain is None:
            self._chain = Chain(self._plan.rate, self._settings, references)
        if references != self._chain.references:
            raise InputError(
                f"this stream began with {self._chain.references} reference channels, "
                f"not {references}; call reset() first"
            )
        return self._chain.process(frames)

    def reset(self) -> None:
        """Forget all that was heard and learnt."""
        self._chain = None


def denoise(
    primary: ArrayLike,
    reference: ArrayLike | None = None,
    sample_rate: float | None = None,
    mode: str = "heart",
    algorithm: str = "auto",
    band: Band = None,
    despike: bool = False,
    *,
    mains: str | int | None = None,
    suppress: float = 0.0,
    parameters: Mapping[str, float] | None = None,
    reference_delay_ms: float = 2.0,
    offline: bool = False,
) -> Floats:
    """Clean a whole recording. The result has the input's length, rate and units, aligned with it.

    Args:
        primary: the chest microphone or ECG lead. A NaN or infinite sample repeats the last good one.
        reference: one channel, several (frames x channels), or `None`.
        sample_rate: in Hz.
        mode: "heart", "lung" or "ecg".
        algorithm: a name from `realtime-anc algorithms`.
        band: a name, "LOW-HIGH", (low, high), "off", or `None` for the mode's default.
        despike: remove impulses, and with them pacemaker spikes and fine crackles.
        mains: "auto", 50, 60, "off", or `None` for the mode's default.
        suppress: strength of the suppressor, from 0 (off) to 1.
        parameters: the algorithm's, such as {"taps": 32, "mu": 0.01}.
        reference_delay_ms: how much later than the chest the reference may hear the noise.
        offline: look ahead, and learn from the recording's start before cleaning it.

    Raises:
        InputError: an argument cannot be used. It is a `ValueError`.
    """
    if sample_rate is None:
        raise InputError("the sample rate is missing; call denoise(samples, sample_rate=HZ)")
    settings = Settings(
        mode,
        algorithm,
        parameters_from(parameters),
        band,
        mains,
        bool(despike),
        suppress,
        reference_delay_ms,
        bool(offline),
    )
    columns = _as_columns(primary, reference)
    chain = Chain(sample_rate, settings, references=sum(part.shape[1] for part in columns) - 1)
    starts = range(0, len(columns[0]), _CHUNK)
    blocks = (np.hstack([part[start : start + _CHUNK] for part in columns], dtype=float) for start in starts)
    cleaned = np.empty(len(columns[0]))
    done = 0
    for piece in clean_blocks(chain, blocks):  # keeping the pieces would cost a page fault for each 4 kB
        cleaned[done : done + len(piece)] = piece
        done += len(piece)
    return cleaned


def clean_blocks(chain: Chain, blocks: Iterable[Floats], joins: Sequence[int] = ()) -> Iterator[Floats]:
    """Run blocks of frames x channels through a fresh chain, and yield the result without its delay.

    The pieces add up to the input's length, but need not match its blocks one for one.
    """
    if chain.settings.offline:
        blocks = _after_warm_up(chain, iter(blocks))
    early = chain.delay  # output frames that come before the input's first, and are yet to be dropped
    kept = tail_length(chain)
    tail = deque[Floats]()
    tail_frames = 0
    at = 0
    for block in blocks:
        first, last = (bisect.bisect_left(joins, edge) for edge in (at, at + len(block)))
        yield chain.process(block, [join - at for join in joins[first:last]])[early:]
        at += len(block)
        early = max(0, early - len(block))
        tail_frames += min(kept, len(block))
        tail.append(block[-kept:].copy())
        while tail_frames - len(tail[0]) >= kept:
            tail_frames -= len(tail.popleft())
    if tail_frames:
        yield run_out(chain, np.concatenate(tail)[-kept:])[early:]


def _after_warm_up(chain: Chain, blocks: Iterator[Floats]) -> Iterator[Floats]:
    """Let the chain learn from the first blocks, and return all the blocks again."""
    opening: list[Floats] = []
    for block in blocks:
        opening.append(block)
        if sum(map(len, opening)) >= OPENING_S * chain.plan.rate:
            break
    if opening:
        chain.process(lead_in(np.concatenate(opening), chain.plan.rate))
    return itertools.chain(opening, blocks)


def _as_columns(primary: ArrayLike, reference: ArrayLike | None) -> list[np.ndarray]:
    """Check the primary and the references, and return each as frames x channels."""
    chest = one_channel("primary", primary)
    if reference is None:
        return [chest]
    ambient = as_frames("reference", reference)
    if len(ambient) != len(chest) or ambient.shape[1] > MAX_REFERENCES:
        raise InputError(
            f"reference has shape {np.shape(reference)}; it needs the primary's {len(chest)} frames "
            f"as rows, and at most {MAX_REFERENCES} channels as columns"
        )
    return [chest, ambient]


def one_channel(name: str, samples: ArrayLike) -> np.ndarray:
    """Check that the argument called `name` is one channel, and return it as frames x 1."""
    column = as_frames(name, samples)
    if column.shape[1] != 1:
        raise InputError(f"{name} must be one channel, not shape {column.shape}; pass one column of it")
    return column


def as_frames(name: str, samples: ArrayLike) -> np.ndarray:
    """Check that an argument holds samples, and return them as frames x channels. Masked ones become NaN."""
    try:
        array = np.asarray(samples)
    except (ValueError, TypeError):
        raise InputError(f"{name} must be an array of real samples, with rows of one length") from None
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
        raise InputError(f"{name} must be an array of real samples, not {array.dtype} of shape {array.shape}")
    if isinstance(samples, np.ma.MaskedArray):
        array = np.where(samples.mask, np.nan, array)
    return array[:, None] if array.ndim == 1 else array
