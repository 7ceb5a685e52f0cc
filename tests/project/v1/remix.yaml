version: 1
recording: duet.wav
score: duet.mid
notes: notes.yaml
tuning: 440 Hz
stems:
  violin: {gain: +2, pan: -0.3, solo: true}
  cello: {gain: {bar 1: 0, "0:05": -6}, mosaic: duet.wav}
  backing: {split: hpr}
  backing_noise: {mute: true}
edits:
  - {select: violin-3, transpose: +30 cents, formant: -1, keep_formants: true, stretcher: wsola}
  - {select: {stem: violin, pitch: F, bars: 1, beat: 1}, steps: +2, move: 1/2 beat, gain: -3 dB, pan: left}
  - {select: {voice: true}, quantize: 1/4, strength: 50%, tune: 80%, scale: C major, drift: 0.5, vibrato: 2}
  - {select: {time: 4-5, length: under 0.5}, swing: 75%, legato: false, bend: [-1, 0], fade_in: 10ms, fade_out: 0.1}
  - {select: {take: 2}, scale: C major to D major, mosaic: duet.wav}
  - {select: {stem: cello, velocity: 80, except: drums-1}, stretch: 1.5}
  - {select: [{id: drums-1}], mute: true}
  - {select: violin-4, copy: echo, from: remix.yaml, at: bar 2 beat 2, fit: bars}
  - {select: {cents: over 5, vibrato: true, vibrato_rate: 5-7, vibrato_extent: over 9}, gain: 1, enabled: false}
mix:
  bars: 1-2
  tempo: 70%
  time_map: {bar 2: 4.5}
  transpose: -1
  keep_formants: true
  stretcher: hp
  loudness: -16
  ceiling: -1
  dither: false
  stereo: true
