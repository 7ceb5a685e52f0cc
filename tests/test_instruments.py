import pytest

from workstation.instruments import BOWED, DRUM, VOICE, family_of
from workstation.music import Instrument, Note


@pytest.mark.parametrize("program", [0, 24, 33, 46, 105, 114])
def test_pianos_guitars_basses_harps_banjos_and_steel_drums_are_struck(program):
    assert family_of(Instrument(program)).struck


@pytest.mark.parametrize("program", [19, 40, 52, 56, 73, 109])
def test_organs_strings_choirs_and_winds_are_sustained(program):
    assert not family_of(Instrument(program)).struck


def test_the_least_is_assumed_of_an_unknown_instrument():
    assert family_of(Instrument()) is BOWED


def test_drums_and_voices_overrule_the_program():
    assert family_of(Instrument(0, drums=True)) is DRUM
    assert family_of(Instrument(0), Note("a", "a", 60, 0, 1, voice=True)) is VOICE
