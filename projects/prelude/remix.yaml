version: 2
recording: prelude.ogg
score: prelude.mid
notes: notes.yaml

# Faders, such as {gain: -3, pan: 0.2} or {mute: true}
stems:
  piano_right: {}
  piano_left: {}
  residual: {}

# One edit a line, such as  - {select: piano_right-1, transpose: +2}
# The editor files its lines under these headings, so that git can merge them.
edits:
  # piano_right, from bar 0
  # piano_right, from bar 3
  # piano_right, from bar 6
  # piano_right, from bar 9
  # piano_right, from bar 12
  # piano_right, from bar 15
  # piano_right, from bar 18
  # piano_right, from bar 21
  # piano_right, from bar 24
  # piano_left, from bar 1
  # piano_left, from bar 4
  # piano_left, from bar 7
  # piano_left, from bar 10
  # piano_left, from bar 13
  # piano_left, from bar 16
  # piano_left, from bar 19
  # piano_left, from bar 22
  # piano_left, from bar 25
