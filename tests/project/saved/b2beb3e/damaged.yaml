version: 1
recording: band.wav
score: band.mid
notes: notes.yaml

# Faders, such as {gain: -3, pan: 0.2} or {mute: true}
stems:
  violin: {}
  cello:
    gain: {4: 0, 6: -12, 1: -9}
  drums: {}
  residual: {}

# One edit a line, such as  - {select: violin-1, transpose: +2}
# The editor files its lines under these headings, so that git can merge them.
edits:
  # violin, from bar 1
  # violin, from bar 2
  - {select: violin-5, bend: {40%: 0, 70%: 1, 100%: 0, 0%: 0, 20%: -1}}
  # violin, from bar 3
  # violin, from bar 4
  - {select: violin-11, curve: {50%: 0, 90%: 1, 10%: -1}}
  # cello, from bar 1
  # cello, from bar 2
  # cello, from bar 3
  # cello, from bar 4
  # drums, from bar 1
  # drums, from bar 2
  # drums, from bar 3
  # drums, from bar 4
