method: nmf
revision: 1
tuning: +3 cents
key: C major
alignment: alignment.csv
doubtful: false
stems:
  violin: {program: 40, voice: false, f0: violin.f0.csv}
  cello: {program: 42}
  drums: {drums: true}
  backing: {rest: true}
anchors:
  - {bar: 2, beat: 1, take: 1, time: 2}
bars:
  - {bar: 0, meter: 4/4, length: 1, quarter: 3, beats: [1.5]}
  - {bar: 1, beats: [2, 2.5, 3, 3.5]}
  - {bar: 2, beats: 4}
  - {bar: 2, take: 2, beats: [6], end: 8}
notes:
  - {id: violin-3, stem: violin, pitch: E5, start: 1.5, end: 2, quarter: 3, length: 1, velocity: 96}
  - {id: violin-4, stem: violin, pitch: F5, start: 2, end: 2.5, quarter: 4, length: 1, release: 3}
  - {id: violin-5, stem: violin, pitch: 79, start: 2.6, end: 3.5, quarter: 5, length: 2, voice: true}
  - {id: violin-6, stem: violin, pitch: A5, start: 4.25, end: 4.5}
  - {id: violin-6.2, stem: violin, pitch: C5, start: 6, end: 7}
  - {id: cello-2, stem: cello, pitch: F3, start: 2, end: 3}
  - {id: cello-3, stem: cello, pitch: G3, start: 3, end: 4}
  - {id: drums-1, stem: drums, pitch: 36, start: 2, end: 2.1}
