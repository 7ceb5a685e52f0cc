version: 1
recording: band.wav
score: band.mid
notes: notes.yaml

# Faders, such as {gain: -3, pan: 0.2} or {mute: true}
stems:
  violin: {}
  cello:
    gain: {bar 1: 0, bar 3: -12}
  drums: {gain: -4}
  residual: {}

# One edit a line, such as  - {select: violin-1, transpose: +2}
# The editor files its lines under these headings, so that git can merge them.
edits:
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
mix: {bars: [verse, 4, verse], tempo: 90%, transpose: -1, click: -18, count_in: 1 bar}
