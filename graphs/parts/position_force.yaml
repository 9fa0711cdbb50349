# A delayed position-force link. The leader's velocity goes to the follower, whose torque comes back:
#   torque = damping * (desired - velocity) + stiffness * integral(desired - velocity)
# The two joints keep the offset that they start with.
inputs: [leader, follower, stiffness]    # two velocities, and the follower's gain
outputs: {to_follower: torque, to_leader: felt}
constants:
  delay: 0.005      # seconds, each way
  damping: 0.05     # Nm s/rad
  reserve: 1e9      # the joules that each end may make. This many leaves the passivity controllers idle
  margin: 0         # Nm s/rad that the leader surely has. Without some, a slow link starves the follower
  inertia: 0.001    # kg m², of the leader alone
nodes:
  forward:     {type: delay_line, in: leader, delay: $delay}
  desired:     {type: passivity_follower, in: {velocity: forward, torque: last_torque, received: energy_out}, reserve: $reserve}
  slip:        {type: subtract, in: [follower, desired]}
  lag:         {type: integral, in: slip}
  torque:      {type: impedance, in: {position: lag, velocity: slip, stiffness: stiffness}, target: 0, damping: $damping}
  last_torque: {type: delay, in: torque}
  back:        {type: delay_line, in: torque, delay: $delay}
  reaction:    {type: gain, in: back, gain: -1}
  felt:        {type: passivity_leader, in: {torque: reaction, velocity: leader, received: energy_back}, reserve: $reserve, margin: $margin, inertia: $inertia}
  last_sent:   {type: delay, in: felt.sent}
  energy_out:  {type: delay_line, in: last_sent, delay: $delay}
  energy_back: {type: delay_line, in: desired.sent, delay: $delay}
