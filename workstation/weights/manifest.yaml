beats: {command: null, data: our own synthesis and the FluidR3 and MuseScore General sound fonts, licence: MIT, sha256: f8af97b53f40681f69e935d32827d1d377e3a1e7480a098c6f3d81710e0e6302,
  remark: 'Older than `python -m training`, and not reproducible. Its scripts are in training/ at commit b2beb3e.'}
boundaries: {command: null, data: our own synthesis and the FluidR3 and MuseScore General sound fonts, licence: MIT, sha256: 79ea4c30b72236ec7cb14cacaa8de2d4866d9398e755bf40d3c12ec451f1ee3d,
  remark: 'Older than `python -m training`, and not reproducible. Its scripts are in training/ at commit b2beb3e.'}
lifter: {command: null, data: 'our own synthesis and the FluidR3 and MuseScore General sound fonts, and the recordings in
    NOTICE.md', licence: 'non-commercial, see NOTICE.md', sha256: 547446b443c4a9b91834510e3ff6a82626076779f2883a692aa2fe8aa036e132,
  remark: 'Older than `python -m training`, and not reproducible. Its scripts are in training/ at commit b2beb3e.'}
melody: {command: null, data: 'our own synthesis and the FluidR3 and MuseScore General sound fonts, and the recordings in
    NOTICE.md', licence: 'non-commercial, see NOTICE.md', sha256: a042a591bc77b5246e942d4945192b29c9de850323a0b2aba0880b5979b65e92,
  remark: 'Older than `python -m training`, and not reproducible. Its scripts are in training/ at commit b2beb3e.'}
notes: {command: null, data: 'our own synthesis and the FluidR3 and MuseScore General sound fonts, and eSpeak NG''s speech',
  licence: MIT, sha256: a459f61030fefd2b45aa214062769c6e04fbe254ed6275c18ec7e76bacbfaa38, remark: 'Older than `python -m training`,
    and not reproducible. Its scripts are in training/ at commit b2beb3e. It holds two snapshots of one run.'}
refiner: {command: null, data: our own synthesis and the FluidR3 and MuseScore General sound fonts, licence: MIT, sha256: c8ec3ab6124e962efd23ab98564ebd4ca17d3ae3a2e4dee4789932efc66a4735,
  remark: 'Older than `python -m training`, and not reproducible. Its scripts are in training/ at commit b2beb3e.'}
singing: {command: null, data: our own synthesis and the FluidR3 and MuseScore General sound fonts, licence: MIT, sha256: f1ec7bf62a8ba368823fdd029396d7fb10dfd78b1e77a5bf312753a19ac9f935,
  remark: 'Older than `python -m training`, and not reproducible. Its scripts are in training/ at commit b2beb3e.'}
sources:
  command: python -m training sources --steps 3300
  data: the free recordings and sound fonts of docs/methods/training.md
  licence: MIT
  sha256: 61608fc8d0407d57178c401737366d3022fc6648bb2d9b0dce50e88533cd752f
  seed: 0
  steps: 3300
  validation: {sdr: 5.435, voice: 5.904, bass: 6.411, drums: 5.485, other: 3.94}
  step: 3300
  hours: 1.82
  commits: ['3054603', 43620a8]
  curve: {500: 3.991, 1000: 4.47, 1500: 4.877, 2000: 5.118, 2500: 5.285, 3000: 5.289, 3300: 5.435}
