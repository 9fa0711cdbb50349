# Reach force targets with a shaking cursor that virtual stiffness steadies (Borzelli et al., 2023; simulated).
#
#   myotick fit borzelli_cursor --train borzelli.xdf     # a recording of borzelli_calibrate
#   myotick run borzelli_cursor --record cursor.xdf --save virtual=stiffness.csv
#
# For a real person, copy it with `myotick new`, swap `emg` and `cell` for the nodes at the end,
# delete the simulated person, and run with --view. To stiffen a robot, send `virtual` through a range_map.
tick: 1000
constants:
  mvf: 80       # N: the person's maximum voluntary force
  blocks: [{shake: 0}, {shake: 1}, {shake: 2}, {shake: 3}]
  time_limit: 5    # seconds for each target
  directions: [    # the corners of a dodecahedron
    {x: 0.577, y: 0.577, z: 0.577}, {x: 0.577, y: 0.577, z: -0.577}, {x: 0.577, y: -0.577, z: 0.577}, {x: 0.577, y: -0.577, z: -0.577},
    {x: -0.577, y: 0.577, z: 0.577}, {x: -0.577, y: 0.577, z: -0.577}, {x: -0.577, y: -0.577, z: 0.577}, {x: -0.577, y: -0.577, z: -0.577},
    {y: 0.357, z: 0.934}, {x: 0.357, y: 0.934}, {x: 0.934, z: 0.357}, {y: 0.357, z: -0.934},
    {x: 0.357, y: -0.934}, {x: -0.934, z: 0.357}, {y: -0.357, z: 0.934}, {x: -0.357, y: 0.934},
    {x: 0.934, z: -0.357}, {y: -0.357, z: -0.934}, {x: -0.357, y: -0.934}, {x: -0.934, z: -0.357},
  ]
  reacts: 15    # simulated: effort for each unit of shaking seen
  person: 0
  seed: 1
record: [emg, cell, virtual, cursor]
nodes:
  guide:
    type: protocol
    in: miss
    channels: [x, y, z, share, shake]
    rate: 100
    seed: $seed
    phases:
      - each: $blocks
        phases:
          - each: $directions
            shuffle: true
            phases:
              - {name: ready, duration: 0.5, prompt: Relax}
              - name: reach
                setpoint: {share: 0.2}
                until: {below: 0.03, hold: 1}
                duration: $time_limit
                prompt: Hold the cursor on the target. Tense your arm to steady it
  direction: {type: select, in: guide, channels: [x, y, z]}
  share:     {type: select, in: guide, channels: [share]}
  target:    {type: multiply, in: [direction, share]}

  # Activation. `markers`, `during` and `target` refer to the calibration, and only `myotick fit` uses them.
  centred:   {type: dc_remove, in: emg}
  rectified: {type: abs, in: centred}
  smooth:    {type: lowpass, in: rectified, cutoff: 1, order: 2}
  slow:      {type: moving_mean, in: smooth, window: 0.01, step: 0.01}
  active:    {type: mvc, in: slow, model: borzelli_mvc.npz, markers: guide.markers, rest: rest, mvc: mvf, skip: 1}
  label:     {type: lowpass, in: cell, cutoff: 1, order: 2}
  virtual:   {type: virtual_stiffness, in: active, model: borzelli_h.npz, target: label, markers: guide.markers, during: hold}

  # The cursor moves in shares of the maximum force.
  most:      {type: constant, value: $mvf, unit: N, rate: 100}
  sampled:   {type: moving_mean, in: cell, window: 0.01, step: 0.01}
  force:     {type: divide, in: [sampled, most]}
  waves:     {type: sines, frequencies: [[2], [2.3], [2.6]], amplitudes: 5, rate: 100}
  shake:     {type: select, in: guide, channels: [shake]}
  shaking:   {type: multiply, in: [waves, shake]}
  cursor:    {type: stiffness_cursor, in: {force: force, stiffness: virtual, disturbance: shaking}}
  offset:    {type: subtract, in: [cursor, target]}
  miss:      {type: norm, in: offset}

  flat:      {type: select, in: cursor, channels: [0, 1]}
  goal:      {type: select, in: target, channels: [0, 1]}
  screen:    {type: show_cursor, in: flat, target: goal, radius: 0.03, range: [-0.3, 0.3], title: Force in x and y}
  depth:     {type: show_effort, in: cursor, target: target, tolerance: 0.03, range: [-0.3, 0.3], title: "x, y and z"}

  emg:  {type: muscle_emg, in: muscles, channels: 12, rate: 1000, person: $person, seed: $seed}
  cell: {type: gain, in: muscles.force, gain: 1}

  # The simulated person pushes towards the target, and tenses as far as they see the cursor shake.
  seen:    {type: delay, in: cursor}
  middle:  {type: delay, in: cursor.centre}
  aim:     {type: simulated_tracker, position: middle, target: target, gain: 10, integral: 60, rate: 100, person: $person, seed: $seed}
  brace:   {type: simulated_tracker, position: seen, target: middle, stiffen: $reacts, rate: 100, person: $person, seed: $seed}
  learnt:  {type: gain, in: target, gain: $mvf, unit: N}
  intent:  {type: add, in: [aim.intent, learnt]}
  muscles: {type: simulated_muscles, limb: arm, muscles: 12, effort: brace.effort, intent: intent, person: $person, seed: $seed}

  # Hardware.
  # emg: {type: lsl_in, name: EMG, channels: 12, rate: 1000}
  # cell: {type: lsl_in, name: Force, channels: 3, rate: 1000}
