# Teleoperate a joint against a wall, with force feedback and the operator's own stiffness (Castellini et al.; simulated).
#
#   myotick fit castellini_teleoperate --train castellini.xdf     # a recording of castellini_calibrate
#   myotick run castellini_teleoperate --record teleoperation.xdf
#   myotick run castellini_teleoperate --set delay=0.05 --set reserve=0.002    # a long delay, made passive
#
# For hardware, copy it with `myotick new`, swap `leader`, `follower` and `emg` for the nodes at the end, delete
# the simulated person, and run with --arm --view. Take `stiffest` from `myotick study castellini-stability`.
tick: 1000
constants:
  softest: 0.5     # Nm/rad
  stiffest: 3
  damping: 0.05    # Nm s/rad
  delay: 0.005     # seconds each way, added to what the rig has
  reserve: 1e9     # joules that the link may make. 0.002 turns the passivity controllers on
  efforts: [{effort: 0.02}, {effort: 0.5}]
  repeats: 2
  limits: {max_command: 2, max_rate: 500, max_speed: 20, workspace: [[-2.2, 2.2]], max_age: 0.1}
  person: 0        # simulated: who it is
  seed: 1
record: [leader, follower, hand, gain]
nodes:
  guide:
    type: protocol
    channels: [target, effort, field, push]    # the last two are the calibration's, and stay 0
    phases:
      - repeat: $repeats
        each: $efforts
        phases:
          - {name: ready, duration: 2, prompt: "Tense your arm to {effort} of your most, and follow the target"}
          - {name: out, duration: 1.5, ramp_to: {target: -1.57}}
          - {name: across, duration: 3, setpoint: {target: -1.57}, ramp_to: {target: 1.57}}
          - {name: press, duration: 1, setpoint: {target: 1.57}}
          - {name: home, duration: 1.5, setpoint: {target: 1.57}, ramp_to: {target: 0}}
  target:   {type: select, in: guide, channels: [target]}
  feedback: {type: show_effort, in: leader.position, target: target, tolerance: 0.1, range: [-2, 2], title: Angle}

  envelope: {type: fast_envelope, in: emg, cutoff: 1.5}
  hand:
    type: pca_stiffness
    in: envelope
    model: castellini.npz
    # Only `myotick fit` uses the rest, and takes it from the calibration.
    angle: leader.position
    torque: leader.force
    step: push
    field: field
    markers: guide.markers
    trial_marker: reach
  push:     {type: select, in: guide, channels: [push]}
  field:    {type: select, in: guide, channels: [field]}

  gain:     {type: range_map, in: hand.level, out_low: $softest, out_high: $stiffest, unit: Nm/rad}
  link:
    type: include
    path: parts/position_force.yaml
    in: {leader: leader.velocity, follower: follower.velocity, stiffness: gain}
    delay: $delay
    damping: $damping
    reserve: $reserve
    margin: 0.008    # Nm s/rad: a little under the leader's own friction
    inertia: 0.001   # kg m², of the leader

  leader:   {type: sim_joint, command: link.to_leader, rest: aim.rest, stiffness: muscles.stiffness, damping: muscles.damping, inertia: 0.001, limb_inertia: 0.003, friction: 0.01, limits: $limits}
  follower: {type: sim_joint, command: link.to_follower, inertia: 0.002, friction: 0.05, wall: 1.4, limits: $limits}
  emg:      {type: muscle_emg, in: muscles, channels: 10, rate: 500, person: $person, seed: $seed}

  # The simulated person.
  effort:   {type: select, in: guide, channels: [effort]}
  aim:      {type: simulated_tracker, position: leader.position, target: target, effort: effort, person: $person, seed: $seed}
  muscles:  {type: simulated_muscles, effort: aim.effort, stiffness_range: [0.6, 5], damping_range: [0.07, 0.48], person: $person, seed: $seed}

  # Hardware.
  # leader: {type: udp, command: link.to_leader, host: 127.0.0.1, port: 25000, listen: 25001, mode: torque, axes: [angle], unit: rad, receive: [position, velocity, force], limits: $limits}
  # follower: {type: udp, command: link.to_follower, host: 127.0.0.1, port: 25002, listen: 25003, mode: torque, axes: [angle], unit: rad, receive: [position, velocity], limits: $limits}
  # emg: {type: lsl_in, name: EMG, channels: 10, rate: 500}
