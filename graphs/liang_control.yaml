# A robot arm holds a posture or follows a sine under pushes, as stiff as its operator (Liang et al., 2016; simulated).
#
#   myotick fit liang_control --train liang.xdf        # a recording of liang_calibrate
#   myotick run liang_control --record posture.xdf
#   myotick run liang_control --set sweep=0.3 --save error=error.csv
#
# For hardware, copy it with `myotick new`, swap `emg` and `robot` for the nodes at the end, delete the
# simulated nodes, and run with --arm. Find the robot's stable range first, and start well inside it.
tick: 1000
constants:
  envelope: fast_envelope    # or amfm_envelope; fit again after a change
  sweep: 0                   # rad; 0 holds the posture
  posture: [0.5, 1.5]        # rad; the robot must start here
  softest: [15, 8]           # Nm/rad at shoulder and elbow: the robot's stable range
  stiffest: [120, 60]
  efforts: [0, 0.35]         # what the operator is asked for, in turn
  phase: 15                  # seconds for each
  limits: {max_command: 25, max_rate: 1000, max_age: 0.1, max_speed: 3}
  reacts: 0                  # simulated: effort for each rad of error seen
  person: 0
  seed: 1
record: [robot, gains, error]
nodes:
  guide:
    type: protocol
    channels: [effort]
    phases: [{name: trial, duration: $phase, each: $efforts, prompt: "Tense your arm to {effort} of your most"}]

  # `markers`, `during` and `target` name the phases and the force of the calibration. Only `myotick fit` uses them.
  envelope: {type: $envelope, in: emg}
  active:   {type: mvc, in: envelope, model: liang_mvc.npz, markers: guide.markers, rest: rest, mvc: mvc, skip: 1, percentile: 50}
  label:    {type: lowpass, in: cell, cutoff: 15, order: 2}
  hand:
    type: incremental_stiffness
    in: active
    model: liang_stiffness.npz
    target: label
    target_delay: -0.1       # the envelope is the later of the two
    markers: guide.markers
    during: [ready, push]
    trial_marker: ready
  # From the hand to the operator's shoulder and elbow, and from their calibrated range to the robot's.
  pose:     {type: constant, value: [0.8, 1.57], channels: [shoulder, elbow], unit: rad, rate: 200}
  joints:   {type: jacobian, to: joint_stiffness, in: {in: hand, angles: pose}, dh: [[0.3, 0, 0, 0], [0.3, 0, 0, 0]]}
  level:    {type: minmax, in: joints, model: liang_range.npz, markers: guide.markers, during: [rest, stiffen], skip: 1}
  gains:    {type: range_map, in: level, out_low: $softest, out_high: $stiffest, unit: Nm/rad}

  path:     {type: trajectory, shape: sine, centre: $posture, amplitude: [$sweep, 0], period: 5, begin: 1, unit: rad}
  spring:
    type: impedance
    in: {position: robot, velocity: robot.velocity, target: path, target_velocity: path.velocity, stiffness: gains}
    damping_factor: [1.2, 0.5]
  error:    {type: subtract, in: [robot, path]}

  robot: {type: sim_arm, command: spring, push: pushes, start: $posture, limits: $limits}
  emg:   {type: muscle_emg, in: muscles, channels: 8, rate: 200, person: $person, seed: $seed}
  cell:  {type: gain, in: muscles.force, gain: 1}

  # Simulated: someone who pushes the robot, and the operator who watches it.
  pushes:   {type: random_pushes, channels: 2, size: [5, 10], length: 0.5, pause: [0.3, 1], begin: 1.5, unit: N, seed: $seed}
  operator: {type: simulated_tracker, position: error, effort: guide, stiffen: $reacts, person: $person, seed: $seed}
  muscles:  {type: simulated_muscles, limb: arm, axes: 3, effort: operator.effort, person: $person, seed: $seed}

  # Hardware. A run goes on without `cell`.
  # robot: {type: udp, command: spring, host: 127.0.0.1, port: 25000, listen: 25001, mode: torque, axes: [shoulder, elbow], unit: rad, receive: [position, velocity], limits: $limits}
  # emg: {type: lsl_in, name: EMG, channels: 8, rate: 200}
  # cell: {type: lsl_in, name: Force, channels: 3, rate: 200}
