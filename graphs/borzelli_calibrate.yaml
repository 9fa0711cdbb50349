# Calibrate virtual stiffness: isometric forces in 20 directions, with sEMG of 12 muscles (Borzelli et al., 2023; simulated).
#
#   myotick run borzelli_calibrate --record borzelli.xdf
#   myotick fit borzelli_cursor --train borzelli.xdf
#
# For a real person, copy it with `myotick new`, swap `emg` and `cell` for the nodes at the end,
# delete the simulated person, and run with --view.
tick: 1000
constants:
  mvf: 80       # N: the person's maximum voluntary force
  repeats: 1    # of each target; the paper has 3
  directions: [    # the corners of a dodecahedron
    {x: 0.577, y: 0.577, z: 0.577}, {x: 0.577, y: 0.577, z: -0.577}, {x: 0.577, y: -0.577, z: 0.577}, {x: 0.577, y: -0.577, z: -0.577},
    {x: -0.577, y: 0.577, z: 0.577}, {x: -0.577, y: 0.577, z: -0.577}, {x: -0.577, y: -0.577, z: 0.577}, {x: -0.577, y: -0.577, z: -0.577},
    {y: 0.357, z: 0.934}, {x: 0.357, y: 0.934}, {x: 0.934, z: 0.357}, {y: 0.357, z: -0.934},
    {x: 0.357, y: -0.934}, {x: -0.934, z: 0.357}, {y: -0.357, z: 0.934}, {x: -0.357, y: 0.934},
    {x: 0.934, z: -0.357}, {y: -0.357, z: -0.934}, {x: -0.357, y: -0.934}, {x: -0.934, z: -0.357},
  ]
  person: 0     # simulated: who it is
  seed: 0       # the order of targets and, simulated, the noise
record: [emg, cell]
nodes:
  guide:
    type: protocol
    channels: [x, y, z, share]
    rate: 100
    seed: $seed
    phases:
      - {name: rest, duration: 4, prompt: Relax your arm}
      - each: $directions
        phases:
          - {name: mvf, duration: 1.5, setpoint: {share: 1}, prompt: Push as hard as you can towards the bands}
          - {name: pause, duration: 0.5, prompt: Relax}    # a real person needs far longer
      - repeat: $repeats
        each: $directions
        shuffle: true
        phases:
          - {name: ready, duration: 0.5, prompt: Relax}
          - {name: reach, duration: 1.5, setpoint: {share: 0.2}, prompt: Hold the bars in the bands}
          - {name: hold, duration: 1, setpoint: {share: 0.2}}
  direction: {type: select, in: guide, channels: [x, y, z]}
  share:     {type: select, in: guide, channels: [share]}
  size:      {type: gain, in: share, gain: $mvf, unit: N}
  target:    {type: multiply, in: [direction, size], unit: N}
  shown:     {type: hold, in: cell, rate: 100}
  feedback:  {type: show_effort, in: shown, target: target, tolerance: 2.4, range: [-80, 80], title: Force}

  emg:  {type: muscle_emg, in: muscles, channels: 12, rate: 1000, person: $person, seed: $seed}
  cell: {type: gain, in: muscles.force, gain: 1}

  # The simulated person.
  intent:  {type: lowpass, in: target, cutoff: 2, order: 2}
  muscles: {type: simulated_muscles, limb: arm, muscles: 12, intent: intent, person: $person, seed: $seed}

  # Hardware.
  # emg: {type: lsl_in, name: EMG, channels: 12, rate: 1000}
  # cell: {type: lsl_in, name: Force, channels: 3, rate: 1000}
