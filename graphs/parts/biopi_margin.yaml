# The margin for a passivity controller: a network's lower bound, cut at once when the grip slackens.
# A network lags by its whole window, since the loudest samples dominate it. Amplitude shows the change in
# tens of milliseconds. This only ever lowers the bound.
inputs: [emg, bound]
outputs: {margin: margin}
constants:
  window: 1        # as the network's
  step: 0.08
nodes:
  size:   {type: norm, in: emg}
  now:    {type: moving_rms, in: size, window: 0.05, step: 0.008}
  before: {type: moving_rms, in: size, window: $window, step: $step}
  ratio:  {type: divide, in: {a: now, b: before}, unit: ""}
  kept:   {type: clip, in: ratio, high: 1}
  margin: {type: multiply, in: {a: kept, b: bound}}
