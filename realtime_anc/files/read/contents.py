"""Says what each channel of a file is. This is the first step of reading.

What the user or the file states counts most, then the channels' names, and then their samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from realtime_anc.errors import InputError, Remedy, channel_remedy
from realtime_anc.files.channel_kinds import AMBIENT, OTHER, REFERENCE_OF, of_kind, sort_by_kind, stated_kinds
from realtime_anc.files.channels import (
    Role,
    choose_a_primary,
    default_primary,
    default_references,
    kinds_of,
    leads_among,
    listing,
)
from realtime_anc.files.pieces import in_blocks
from realtime_anc.files.read.leads import plain_leads, rule_out_non_leads
from realtime_anc.files.read.likely_mode import Guess, guess_mode
from realtime_anc.files.read.source import Source
from realtime_anc.kinds import ECG, MODES, SOUND
from realtime_anc.plugs import SWAPPED, are_plainly_swapped

_EXAMINED_S = 12  # for swapped plugs


@dataclass(frozen=True)
class Hints:
    """What the user has said, with the channels as indices."""

    mode: str | None = None
    primaries: Sequence[int] = ()
    wants_all: bool = False
    references: Sequence[int] | None = None
    kinds: Sequence[str] = ()
    keeps_swapped_plugs: bool = False


@dataclass(frozen=True)
class Contents:
    """What the channels of a file were found to be."""

    kinds: dict[int, str]  # of each channel that holds a signal; one of `channel_kinds.KINDS`
    body: list[int]  # the sounds and leads that are cleaned unless the user names some
    main: int  # the one of them that is taken where only one can be
    passable: Sequence[int] = ()  # what comes along when all is asked for, in a file of several kinds
    has_both: bool = False  # sound and an ECG
    doubt: InputError | None = None  # if it is not clear whether the main one is an ECG or a sound


def identify(source: Source, hints: Hints) -> Contents:
    """Say what each channel is. Whatever is assumed goes into the source's warnings."""
    stated = source.kinds | stated_kinds(hints.kinds, source.names, source.roles, source.path.name)
    too_slow = [index for index in source.choices if source.extent(index)[0] < SOUND.lowest_rate]
    kinds = sort_by_kind(source.channels, source.roles, stated, too_slow)
    has_both = {SOUND.name, ECG.name} <= {*kinds.values()}
    is_one_kind_named = len({kinds.get(index) for index in hints.primaries}) == 1
    if stated and is_one_kind_named:
        contents = _of_named_primaries(source, stated | kinds, hints)
    elif stated or (kinds and hints.mode != "ecg" and not is_one_kind_named):
        contents = _of_several_kinds(source, stated | kinds, list(kinds), hints)
    else:
        contents = _of_one_kind(source, hints)
    is_named = hints.primaries or hints.kinds or hints.wants_all or hints.references is not None
    if not (is_named or hints.keeps_swapped_plugs):
        contents = _with_the_plugs_put_right(source, contents)
    return replace(contents, has_both=has_both)


def _with_the_plugs_put_right(source: Source, contents: Contents) -> Contents:
    """Exchange a lone sound and its lone ambient channel, if the heart is plainly in the latter."""
    sounds = [index for index in contents.body if contents.kinds[index] == SOUND.name]
    pair = sounds + of_kind(contents.kinds, AMBIENT)
    if len(sounds) != 1 or len(pair) != 2 or len(set(map(source.extent, pair))) != 1:
        return contents
    chest, ambient = pair
    rate = source.extent(chest)[0]
    opening = next(iter(in_blocks(source.samples(pair, 0), round(_EXAMINED_S * rate))), None)
    if opening is None or rate < SOUND.lowest_rate or not are_plainly_swapped(opening, rate):
        return contents
    remedy = channel_remedy(
        f"if that is wrong, use --primary {chest + 1}", "if that is wrong, choose the “Primary”"
    )
    source.warn(SWAPPED, f"has the heart in {source.names[ambient]}, so that is taken for the chest", remedy)
    return replace(
        contents,
        kinds=contents.kinds | {chest: AMBIENT, ambient: SOUND.name},
        body=[ambient if index == chest else index for index in contents.body],
        main=ambient if contents.main == chest else contents.main,
    )


def _of_several_kinds(source: Source, kinds: dict[int, str], raw: list[int], hints: Hints) -> Contents:
    """Sort channels whose kinds are all known. `raw` leaves out those that were cleaned from another."""
    sounds, leads = ([index for index in raw if kinds[index] == kind.name] for kind in (SOUND, ECG))
    wanted = MODES[hints.mode].kind if hints.mode else None
    is_sound_first = hints.kinds or source.kinds or any(source.roles[n] is Role.PRIMARY for n in sounds)
    is_sound_main = wanted is SOUND or (wanted is None and is_sound_first and sounds)
    candidates = sounds if is_sound_main else leads
    if not candidates:
        raise InputError(
            f"no channel of {source.path.name} is of the kind {wanted.name if wanted else 'sound or ecg'}",
            channel_remedy(f"name one of {listing(source.names, source.roles)} (--kinds)", "choose one"),
        )
    if wanted is ECG:
        return Contents(kinds, leads, leads[0])
    body = sounds + leads
    return Contents(kinds, body, candidates[0], [index for index in raw if index not in body])


def _of_named_primaries(source: Source, kinds: dict[int, str], hints: Hints) -> Contents:
    """Sort the channels when the user has named primaries that are all of one stated kind.

    A mode that was given overrules that kind.
    """
    main = hints.primaries[0]
    stated = ECG if kinds.get(main) == ECG.name else SOUND
    kind = MODES[hints.mode].kind if hints.mode else stated
    references = of_kind(kinds, REFERENCE_OF.get(kinds.get(main, OTHER), ""))
    body = [index for index in of_kind(kinds, stated.name) if source.roles[index] is not Role.CLEANED]
    own = dict.fromkeys(references, REFERENCE_OF[kind.name]) | dict.fromkeys(hints.primaries, kind.name)
    return Contents(dict.fromkeys(kinds, OTHER) | own, body, main)


def _of_one_kind(source: Source, hints: Hints) -> Contents:
    """Sort the channels when nothing says that the file has both kinds. Its likeliest primary decides."""
    main, guess = _main_channel(source, hints)
    kind = MODES[hints.mode or guess.mode or "heart"].kind
    is_several = hints.wants_all or len(hints.primaries) > 1
    # An unnamed second channel hears the room only beside one sound. Another lead would cancel an ECG.
    references = default_references(source.roles, main, ecg=kind is ECG or guess.mode == "ecg" or is_several)
    taken = references if hints.references is None else hints.references
    candidates = [index for index in leads_among(source.channels, source.roles) if index not in taken]
    if hints.wants_all:
        body = candidates
    elif kind is ECG:
        body = plain_leads(source, main, candidates)
    else:
        body = [index for index in candidates if source.roles[index] is Role.PRIMARY]
    body = sorted({main, *body})
    named = kinds_of(source.channels, source.roles, main, kind)
    kinds = {index: named[index] if named[index] in REFERENCE_OF else OTHER for index in source.choices}
    kinds |= dict.fromkeys(references, REFERENCE_OF[kind.name])
    kinds |= dict.fromkeys([*body, *hints.primaries], kind.name)
    return Contents(kinds, body, main, doubt=None if hints.mode else _doubt_about(source, guess))


def _main_channel(source: Source, hints: Hints) -> tuple[int, Guess]:
    """Find the likeliest primary, and guess its mode."""
    if hints.primaries:
        return hints.primaries[0], guess_mode(source, hints.primaries[0])
    if source.doubt:
        advice = "save one sample a line and one channel a column, or "
        raise InputError(
            f"{source.path} {source.doubt}", choose_a_primary(source.names, source.roles, advice)
        )

    def likeliest(mode: str | None) -> int:
        return default_primary(source.roles, hints.references or (), mode == "ecg", source.path.name)

    main = likeliest(hints.mode or source.mode)
    if _may_hold_an_ecg(source, main, hints.mode):
        rule_out_non_leads(source, hints.references or ())
        main = likeliest("ecg")
    guess = guess_mode(source, main)
    return likeliest("ecg" if guess.mode == "ecg" else hints.mode), guess


def _may_hold_an_ecg(source: Source, primary: int, mode: str | None) -> bool:
    """Whether it is worth weighing which of the channels are ECG leads.

    A sound file's channels have neither names nor units to weigh, and their order is the user's choice.
    """
    has_lead = mode is None and Role.ECG in source.roles and source.roles[primary] is Role.UNKNOWN
    is_likely = has_lead or (mode or guess_mode(source, primary).mode) == "ecg"
    return is_likely and not source.is_audio_format and Role.PRIMARY not in source.roles


def _doubt_about(source: Source, guess: Guess) -> InputError | None:
    """Warn of a guess that only the samples back. Returns the question to ask if even they are unclear."""
    if guess.is_assumed:
        taken, other = ("an ECG", "heart") if guess.mode else ("a heart sound", "ecg")
        remedy = Remedy(
            f"if that is wrong, use --mode {other}", f"if that is wrong, choose {MODES[other].title}"
        )
        source.warn("assumed", f"is taken for {taken}, by its samples", remedy)
    if not guess.is_unclear:
        return None
    return InputError(
        f"it is not clear whether {source.path.name} holds an ECG or a heart sound",
        channel_remedy("say which with --mode ecg or --mode heart", "say which with “Kind”"),
    )
