"""Repeat signs and jumps in MusicXML: as marked for playback, or failing that as printed words and symbols."""

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from workstation.formats.musicxml.note import passes, times_of
from workstation.formats.scores.repeats import Signs

_DA_CAPO = re.compile(r"(\w+\.? )?(d\. ?c\b|da capo)")
_DAL_SEGNO = re.compile(r"(\w+\.? )?(d\. ?s\b|dal segno)")
_TO_CODA = re.compile(r"(to|al|alla) coda\b")


def read_signs(parts: Sequence[Sequence[Element]]) -> list[Signs]:
    """The signs of each bar, from the measures of all parts: some programs write them in the top one only."""
    count = max(map(len, parts), default=0)
    bars = [Signs() for _ in range(count + 1)]  # with a spare for a sign that points past either end
    symbols: set[int] = set()
    for measures in parts:
        for index, measure in enumerate(measures):
            for barline in measure.iterfind("barline"):
                _read_barline(barline, bars, index)
            for sound in measure.iter("sound"):
                _read_sound(sound, bars[index])
            for direction in measure.iterfind("direction"):
                _read_words(direction, bars[index])
                if direction.find("direction-type/coda") is not None:
                    symbols.add(index)
    _place_coda(bars, sorted(symbols))
    return bars[:count]


def _read_barline(barline: Element, bars: list[Signs], index: int) -> None:
    side = barline.get("location", "right")
    before, after = bars[index - (side == "left")], bars[index + (barline.get("location") == "right")]
    if (repeat := barline.find("repeat")) is not None:
        if repeat.get("direction") == "forward":
            after.opens = True
        else:
            before.times = max([before.times, *(passes(repeat.get("times", "")) or [2])])
            before.repeat_after_jump |= repeat.get("after-jump") == "yes"
    for ending in barline.iterfind("ending"):
        if ending.get("type") == "start":
            bars[index].ending = frozenset(passes(ending.get("number", "")) or passes(ending.text or ""))
        else:
            before.ending_stops = True
    if barline.find("segno") is not None:
        after.segno = barline.get("segno", "")
    if barline.find("coda") is not None:
        after.coda = barline.get("coda", "")


def _read_sound(sound: Element, bar: Signs) -> None:
    bar.segno = sound.get("segno", bar.segno)
    bar.coda = sound.get("coda", bar.coda)
    bar.dal_segno = sound.get("dalsegno", bar.dal_segno)
    bar.to_coda = sound.get("tocoda", bar.to_coda)
    bar.da_capo |= sound.get("dacapo") == "yes"
    bar.fine |= sound.get("fine", "no") != "no"
    bar.opens |= sound.get("forward-repeat") == "yes"
    if {"dacapo", "dalsegno"} & sound.attrib.keys():
        bar.jump_times |= times_of(sound)
    if {"tocoda", "fine"} & sound.attrib.keys():
        bar.leave_times |= times_of(sound)


def _read_words(direction: Element, bar: Signs) -> None:
    words = " ".join(" ".join(one.text or "" for one in direction.iterfind("direction-type/words")).lower().split())
    if _DAL_SEGNO.match(words):
        bar.dal_segno = bar.dal_segno or ""
    elif _DA_CAPO.match(words):
        bar.da_capo = bar.dal_segno is None
    elif _TO_CODA.match(words):
        bar.to_coda = bar.to_coda or ""
    elif words.rstrip(".") == "fine":
        bar.fine = True
    elif words.rstrip(".") == "coda":
        bar.coda = bar.coda or ""
    elif direction.find("direction-type/segno") is not None and bar.dal_segno is None:
        bar.segno = bar.segno or ""


def _place_coda(bars: list[Signs], symbols: Sequence[int]) -> None:
    """The same symbol marks where to leave, before the jump back, and where the coda starts, after it."""
    jump = next((index for index, bar in enumerate(bars) if bar.da_capo or bar.dal_segno is not None), len(bars))
    before, after = [at for at in symbols if at < jump], [at for at in symbols if at > jump]
    if before and all(bar.to_coda is None for bar in bars):
        bars[before[0]].to_coda = ""
    if after and all(bar.coda is None for bar in bars):
        bars[after[0]].coda = ""
