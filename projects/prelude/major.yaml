# From E minor to E major: the third, the sixth and the seventh of the scale go up a semitone.
# `{select: all, scale: E minor to E major}` says that in one line; these three spare the chromatic steps.
version: 2
recording: prelude.ogg
score: prelude.mid
notes: notes.yaml

edits:
  - {select: {pitch: G}, transpose: +1}
  # In bars 7 and 8, C stays as a step on the left hand's way down from C# to B.
  - {select: {pitch: C, except: {bars: 7-8}}, transpose: +1}
  # D is a note of the scale only in these two turns of the tune.
  - {select: {stem: piano_right, pitch: D, bars: [12, 18]}, transpose: +1}
