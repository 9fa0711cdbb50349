# Calibrate wrist stiffness against sEMG, by steps of torque in unstable fields (Castellini et al.; simulated).
#
#   myotick run castellini_calibrate --record castellini.xdf --save measured=steps.csv
#   myotick fit castellini_teleoperate --train castellini.xdf
#
# For a real person, copy it with `myotick new`, swap `leader` and `emg` for the nodes at the end, delete the
# simulated person, and run with --arm --view. The field is unstable on purpose: a handle that is let go
# runs away until `limits` stop it. Start with the weakest fields.
tick: 1000
constants:
  fields: [{field: 0.05}, {field: 0.075}, {field: 0.1}, {field: 0.125}, {field: 0.15}, {field: 0.2}, {field: 0.25}, {field: 0.3}]
  repeats: 2       # of each field and target; the paper has 20 or more
  step: 0.5        # Nm
  limits: {max_command: 1.5, max_rate: 500, max_speed: 20, workspace: [[-1.7, 1.7]], max_age: 0.05}
  person: 0        # simulated: who it is
  seed: 0          # the order and waits and, simulated, the noise
record: [leader, emg, field, push, measured]
nodes:
  guide:
    type: protocol
    in: leader.position
    channels: [target, field, push]
    seed: $seed
    phases:
      - repeat: $repeats
        each: $fields
        shuffle: true
        phases:
          - {name: adapt, duration: 2, prompt: Hold the handle upright}
          - each: [{target: 0}, {target: 0.5}, {target: -0.5}]
            shuffle: true
            phases:
              - {name: reach, until: {within: 0.03, of: target, hold: 1}, duration: 10, prompt: "Hold the target, with the least effort"}
              - {name: wait, duration: [0, 1]}
              - {name: step, duration: 0.3, setpoint: {push: $step}}
              - {name: recover, duration: 0.7}
  target:   {type: select, in: guide, channels: [target]}
  field:    {type: select, in: guide, channels: [field]}    # Nm s/rad
  push:     {type: select, in: guide, channels: [push]}

  # torque = field * velocity + push. The field changes slowly, so that the person can keep up.
  faded:    {type: rate_limit, in: field, limit: 0.2, fall: 1, initial: 0}
  unstable: {type: multiply, in: [leader.velocity, faded], unit: Nm}
  torque:   {type: add, in: [unstable, push]}
  measured: {type: step_stiffness, in: {angle: leader.position, torque: leader.force, step: push}}
  feedback: {type: show_effort, in: leader.position, target: target, tolerance: 0.03, range: [-1, 1], title: Angle}

  leader: {type: sim_joint, command: torque, rest: aim.rest, stiffness: muscles.stiffness, damping: muscles.damping, inertia: 0.001, limb_inertia: 0.003, friction: 0.01, limits: $limits}
  emg:    {type: muscle_emg, in: muscles, channels: 10, rate: 500, person: $person, seed: $seed}

  # The simulated person has learnt how hard to grip in each field.
  grip:    {type: range_map, in: field, in_low: 0.05, in_high: 0.3, out_low: 0.05, out_high: 0.6}
  aim:     {type: simulated_tracker, position: leader.position, target: target, effort: grip, person: $person, seed: $seed}
  muscles: {type: simulated_muscles, effort: aim.effort, stiffness_range: [0.6, 5], damping_range: [0.07, 0.48], person: $person, seed: $seed}

  # Hardware. Its force must be the torque on the hand.
  # leader: {type: udp, command: torque, host: 127.0.0.1, port: 25000, listen: 25001, mode: torque, axes: [angle], unit: rad, receive: [position, velocity, force], limits: $limits}
  # emg: {type: lsl_in, name: EMG, channels: 10, rate: 500}
