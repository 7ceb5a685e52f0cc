# Bach's tune with new harmony at four of its cadences.
version: 2
recording: chorale.ogg
score: chorale.mid
notes: notes.yaml

edits:
  # Bar 3: G becomes A9, which leans into the half close on D.
  - {select: {stem: horn, bars: 3, beat: 3}, transpose: -1}       # D to C#
  - {select: {stem: bassoon, bars: 3, beat: 3}, transpose: +2}    # G to A

  # Bar 7: the full close is interrupted, and lands on E minor.
  - {select: {stem: clarinet, bars: 7, beat: 1}, transpose: +2}   # D to E
  - {select: {stem: bassoon, bars: 7, beat: 1}, transpose: -3}    # G to E

  # Bars 13 and 14: G7 to C becomes a diminished seventh to A minor 7.
  - {select: {stem: bassoon, bars: 13, beat: 3}, transpose: +1}   # G to G#
  - {select: {stem: bassoon, bars: 14, beat: 1}, transpose: -3}   # C to A

  # Bar 20: a sharpened bass turns A minor 7 into A7 before the last cadence.
  - {select: {stem: bassoon, bars: 20, beat: 2}, transpose: +1}   # C to C#
