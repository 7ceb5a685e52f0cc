version: 2
recording: chorale.ogg
score: chorale.mid
notes: notes.yaml

# Faders, such as {gain: -3, pan: 0.2} or {mute: true}
stems:
  violin: {}
  clarinet: {}
  horn: {}
  bassoon: {}
  residual: {}

# One edit a line, such as  - {select: bassoon-1, transpose: +2}
# The editor files its lines under these headings, so that git can merge them.
edits:
  # violin, from bar 0
  # violin, from bar 4
  # violin, from bar 8
  # violin, from bar 12
  # violin, from bar 16
  # violin, from bar 20
  # clarinet, from bar 0
  # clarinet, from bar 4
  # clarinet, from bar 8
  # clarinet, from bar 12
  # clarinet, from bar 16
  # clarinet, from bar 20
  # horn, from bar 0
  # horn, from bar 4
  # horn, from bar 8
  # horn, from bar 12
  # horn, from bar 16
  # horn, from bar 20
  # bassoon, from bar 0
  # bassoon, from bar 4
  # bassoon, from bar 8
  # bassoon, from bar 12
  # bassoon, from bar 16
  # bassoon, from bar 20
