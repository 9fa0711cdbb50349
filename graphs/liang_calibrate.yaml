# Calibrate incremental stiffness: push on a fixed force sensor, wearing an armband (Liang et al., 2016; simulated).
#
#   myotick run liang_calibrate --record liang.xdf
#   myotick fit liang_control --train liang.xdf
#
# For a real person, copy it with `myotick new`, swap `emg` and `cell` for the nodes at the end,
# delete the simulated person, and run with --view.
tick: 200
constants:
  repeats: 3
  sizes: [{size: 5}, {size: 10}, {size: 15}, {size: 20}, {size: 25}]    # N
  person: 0    # simulated: who it is
  seed: 0      # the order of pushes and, simulated, the noise
record: [emg, cell]
nodes:
  guide:
    type: protocol
    channels: [x, y, z, size, effort]
    seed: $seed
    phases:
      - {name: rest, duration: 4, prompt: Relax your arm}
      - {name: mvc, duration: 4, setpoint: {effort: 1}, prompt: Tense your whole arm as hard as you can}
      - {name: pause, duration: 2, prompt: Relax}
      # This becomes the robot's highest stiffness.
      - {name: stiffen, duration: 4, setpoint: {effort: 0.4}, prompt: Tense your arm as firmly as is comfortable}
      - {name: pause, duration: 2, prompt: Relax}
      - repeat: $repeats
        each: [{x: 1}, {x: -1}, {y: 1}, {y: -1}, {z: 1}, {z: -1}]
        shuffle: true
        phases:
          - {name: ready, duration: 1, prompt: Relax}
          - {name: push, duration: 1.5, each: $sizes, shuffle: true, prompt: "Push {size} N, into the bands"}
  direction: {type: select, in: guide, channels: [x, y, z]}
  size:      {type: select, in: guide, channels: [size]}
  target:    {type: multiply, in: [direction, size], unit: N}
  feedback:  {type: show_effort, in: cell, target: target, tolerance: 2, range: [-30, 30], title: Force}

  emg:  {type: muscle_emg, in: muscles, channels: 8, rate: 200, person: $person, seed: $seed}
  cell: {type: gain, in: muscles.force, gain: 1}

  # The simulated person.
  effort:  {type: select, in: guide, channels: [effort]}
  intent:  {type: lowpass, in: target, cutoff: 1.5, order: 2}
  muscles: {type: simulated_muscles, limb: arm, effort: effort, intent: intent, person: $person, seed: $seed}

  # Hardware.
  # emg: {type: lsl_in, name: EMG, channels: 8, rate: 200}
  # cell: {type: lsl_in, name: Force, channels: 3, rate: 200}
