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
  - {select: all, transpose: +2}
  - {select: all, scale: C major to C minor}
  - {select: {bars: 1}, copy: echo, at: bar 4, transpose: +5, gain: -6}
  - {select: {bars: 3-4}, transpose: -1, formant: +1}
  - {select: {stem: violin, bars: 3}, swing: 67%}
  # violin, from bar 1
  # violin, from bar 2
  # violin, from bar 3
  # violin, from bar 4
  # cello, from bar 1
  # cello, from bar 2
  # cello, from bar 3
  # cello, from bar 4
  # drums, from bar 1
  # drums, from bar 2
  # drums, from bar 3
  # drums, from bar 4
