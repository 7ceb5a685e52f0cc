version: 1
recording: band.wav
score: band.mid
notes: notes.yaml

# Faders, such as {gain: -3, pan: 0.2} or {mute: true}
stems:
  violin: {}
  cello: {}
  drums: {}
  residual: {}

# One edit a line, such as  - {select: violin-1, transpose: +2}
# The editor files its lines under these headings, so that git can merge them.
edits:
  - {select: {stem: violin}, copy: harmony, steps: +2, gain: -3}
  # violin, from bar 1
  - {select: violin-1, mute: true}
  - {select: violin-2, tune: 100%}
  - {select: violin-3, transpose: +1}
  # violin, from bar 2
  - {select: violin-5, vibrato: 0, bend: [2, 2]}
  # violin, from bar 3
  - {select: violin-7, move: -100ms}
  - {select: violin-8, move: -100ms}
  - {select: violin-9, transpose: +0.3}
  - {select: violin-10, stretch: 0.6}
  # violin, from bar 4
  # cello, from bar 1
  # cello, from bar 2
  # cello, from bar 3
  # cello, from bar 4
  # drums, from bar 1
  # drums, from bar 2
  # drums, from bar 3
  # drums, from bar 4
