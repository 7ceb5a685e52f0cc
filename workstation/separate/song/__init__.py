"""A song: sources first, then the notes in each (docs/methods/songs.md).

A block that is a mix is split by the network. In a source, drum hits share the kit by `hits`, a sung line or a bass
line is cut by `solo`, and `harmonic` takes every other note.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from workstation.dsp.audio import Audio, Clip, join
from workstation.formats.audio.packed import pack_audio, unpack_audio
from workstation.instruments import source_of
from workstation.music import PitchCurve
from workstation.separate import harmonic
from workstation.separate.base import Block, Model, Separation
from workstation.separate.cutting import Silence, instrument_of
from workstation.separate.lifting.lines import first_line
from workstation.separate.song import hits, solo

warm_up = harmonic.warm_up


def _prefixed(prefix: str, model: Model) -> Model:
    return {f"{prefix}.{name}": values for name, values in model.items()}


def _under(prefix: str, model: Model) -> Model:
    return {name.partition(".")[2]: values for name, values in model.items() if name.startswith(f"{prefix}.")}


def _line_of(block: Block, source: str) -> list[int]:
    """The notes that take all of the source that others leave: the bass's, or the singer's with a pitch curve."""
    stems = list(block.guides) if source == "voice" else sorted({note.stem for note in block.notes})
    own = [index for index, note in enumerate(block.notes) if note.stem in stems[:1]]
    return first_line(block.notes, own) if source in ("voice", "bass") else []


class _PitchedSource:
    """`fitted` makes the model, from which the other methods cut."""

    def __init__(self, block: Block, source: str, model: Model | None = None) -> None:
        self._line = _line_of(block, source)
        beside = [index for index in range(len(block.notes)) if index not in self._line]
        chords = _under("harmonic", model) if model is not None else harmonic.fit(block) if beside else {}
        self._harmonic, rest = harmonic.load(block, chords), Clip(0, block.audio.copy())
        if beside and self._line:
            self._harmonic.extract(beside).add_to(rest, -1)
        alone = replace(block, audio=rest.audio, notes=tuple(block.notes[index] for index in self._line))
        cuts = solo.fit(alone) if model is None else _under("solo", model)
        self._solo, self.model = solo.Cuts(alone, cuts), {**_prefixed("harmonic", chords), **_prefixed("solo", cuts)}
        self._channels = block.audio.shape[1]

    def extract(self, indices: Sequence[int]) -> Clip:
        line = self._solo.extract([self._line.index(index) for index in indices if index in self._line])
        beside = [index for index in indices if index not in self._line]
        return join([line, self._harmonic.extract(beside)], self._channels) if beside else line

    def pitch_curve(self, index: int) -> PitchCurve | None:
        return (
            self._solo.pitch_curve(self._line.index(index))
            if index in self._line
            else self._harmonic.pitch_curve(index)
        )


class _Song:
    """Each source is opened when first needed."""

    def __init__(self, block: Block, model: Model) -> None:
        self._block, self._model, self._opened = block, model, dict[str, Separation]()
        self._source_of = [source_of(instrument_of(block, note)) for note in block.notes]
        self.members = {
            source: [index for index, own in enumerate(self._source_of) if own == source]
            for source in sorted(set(self._source_of))
        }

    def part(self, source: str) -> Block:
        """The block of one source. It always holds sound that its notes do not describe."""
        notes = tuple(self._block.notes[index] for index in self.members[source])
        guides = {stem: curve for stem, curve in self._block.guides.items() if any(n.stem == stem for n in notes)}
        return replace(self._block, audio=self._audio(source), notes=notes, guides=guides, accompanied=True)

    def _audio(self, source: str) -> Audio:
        lifted = _under("audio", self._model)
        if source in lifted:
            return unpack_audio(lifted[source])
        return self._block.audio - sum(map(unpack_audio, lifted.values()))

    def _open(self, source: str) -> Separation:
        if source not in self._opened:
            part, own = self.part(source), _under(source, self._model)
            self._opened[source] = hits.load(part, own) if source == "drums" else _PitchedSource(part, source, own)
        return self._opened[source]

    def _clips(self, indices: Sequence[int]) -> Iterator[Clip]:
        for source, members in self.members.items():
            if own := [members.index(index) for index in indices if self._source_of[index] == source]:
                yield self._open(source).extract(own)

    def extract(self, indices: Sequence[int]) -> Clip:
        return join(self._clips(indices), self._block.audio.shape[1])

    def pitch_curve(self, index: int) -> PitchCurve | None:
        source = self._source_of[index]
        return self._open(source).pitch_curve(self.members[source].index(index))


def fit(block: Block) -> Model:
    if not len(block.audio):
        return {}
    model: dict = {}
    song, played = _Song(block, model), set(map(source_of, block.instruments.values()))
    if not (block.isolated and len(played) == 1):
        from workstation.separate.song.lead import split_around_lead  # imports numba, which a render must not wait for

        sung = tuple(note for note in block.notes if instrument_of(block, note).voice)
        sources = split_around_lead(replace(block, notes=tuple(n for n in sung if n.stem in block.guides) or sung))
        peak = float(abs(block.audio).max())
        lifted = {name: pack_audio(audio, peak) for name, audio in sources.items()}
        model.update(_prefixed("audio", {name: audio for name, audio in lifted.items() if name in played}))
    for source in song.members:
        part = song.part(source)
        model.update(_prefixed(source, hits.fit(part) if source == "drums" else _PitchedSource(part, source).model))
    return model


def load(block: Block, model: Model) -> Separation:
    return _Song(block, model) if len(block.audio) else Silence(block)
