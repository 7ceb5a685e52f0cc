# The same notes in a new balance: the inner voices come forward, and the players spread out.
version: 2
recording: chorale.ogg
score: chorale.mid
notes: notes.yaml

stems:
  violin: {gain: -6, pan: -0.3}
  clarinet: {gain: +4, pan: -0.2}
  horn: {gain: +4, pan: 0.2}
  bassoon: {gain: -2, pan: 0.3}

edits:
  # The tune comes back to the front for the last two phrases.
  - {select: {stem: violin, bars: 15-21}, gain: +6}
  # Bring out the bassoon's run down the scale.
  - {select: {stem: bassoon, bars: 17}, gain: +6}
