# What is in the recording, one note a line. Correct what was misheard here; change the sound in remix.yaml.
# Times are seconds; quarter and length count quarter notes in the score.
fingerprint: d8425122fb7cb21c2a9dae179760aa9a895aa06a4874bb668891c9154ae5eb75
method: nmf
revision: 1
tuning: 0 cents
key: C major
alignment: alignment.csv

stems:
  violin: {program: 40}
  cello: {program: 42}
  drums: {drums: true}

anchors:  # such as  - {bar: 9, time: 21.3}  and then run: remix align

bars:
  - {bar: 1, meter: 4/4, beats: [0, 0.5, 1, 1.5]}
  - {bar: 2, beats: [2, 2.5, 3, 3.5]}
  - {bar: 3, beats: [4, 4.5, 5, 5.5]}
  - {bar: 4, beats: [6, 6.5, 7, 7.5], end: 8}

notes:
  - {id: violin-1, stem: violin, pitch: C5, start: 0.5, end: 1, quarter: 1, length: 1}
  - {id: cello-1, stem: cello, pitch: C3, start: 0.5, end: 2, quarter: 1, length: 3}
  - {id: drums-1, stem: drums, pitch: 41, start: 0.5, end: 0.625, quarter: 1, length: 0.25}
  - {id: violin-2, stem: violin, pitch: D5, start: 1, end: 1.5, quarter: 2, length: 1}
  - {id: violin-3, stem: violin, pitch: E5, start: 1.5, end: 2, quarter: 3, length: 1}
  - {id: drums-2, stem: drums, pitch: 41, start: 1.5, end: 1.625, quarter: 3, length: 0.25}
  - {id: violin-4, stem: violin, pitch: F5, start: 2, end: 2.5, quarter: 4, length: 1}
  - {id: cello-2, stem: cello, pitch: F3, start: 2, end: 3, quarter: 4, length: 2}
  - {id: violin-5, stem: violin, pitch: G5, start: 2.5, end: 3.5, quarter: 5, length: 2}
  - {id: drums-3, stem: drums, pitch: 41, start: 2.5, end: 2.625, quarter: 5, length: 0.25}
  - {id: cello-3, stem: cello, pitch: G3, start: 3, end: 4, quarter: 6, length: 2}
  - {id: drums-4, stem: drums, pitch: 41, start: 3.5, end: 3.625, quarter: 7, length: 0.25}
  - {id: violin-6, stem: violin, pitch: A5, start: 4, end: 4.25, quarter: 8, length: 0.5}
  - {id: cello-4, stem: cello, pitch: D3, start: 4, end: 5, quarter: 8, length: 2}
  - {id: violin-7, stem: violin, pitch: G5, start: 4.25, end: 4.5, quarter: 8.5, length: 0.5}
  - {id: violin-8, stem: violin, pitch: F5, start: 4.5, end: 5, quarter: 9, length: 1}
  - {id: drums-5, stem: drums, pitch: 41, start: 4.5, end: 4.625, quarter: 9, length: 0.25}
  - {id: violin-9, stem: violin, pitch: E5, start: 5, end: 5.5, quarter: 10, length: 1}
  - {id: cello-5, stem: cello, pitch: G3, start: 5, end: 6, quarter: 10, length: 2}
  - {id: violin-10, stem: violin, pitch: D5, start: 5.5, end: 6, quarter: 11, length: 1}
  - {id: drums-6, stem: drums, pitch: 41, start: 5.5, end: 5.625, quarter: 11, length: 0.25}
  - {id: violin-11, stem: violin, pitch: C5, start: 6, end: 7, quarter: 12, length: 2}
  - {id: cello-6, stem: cello, pitch: C3, start: 6, end: 7, quarter: 12, length: 2}
  - {id: drums-7, stem: drums, pitch: 41, start: 6.5, end: 6.625, quarter: 13, length: 0.25}
