# The sEMG envelope of every channel, from LSL to LSL. A good graph to start from.
#
#   myotick run envelope --record session.xdf
#   myotick run envelope --input emg=FILE --save envelope=envelope.csv
#
# It suits any rate from 200 Hz. Change a constant with, say, --set mains=50.
tick: 1000
constants:
  mains: 60        # Hz
  smoothing: 5     # Hz
nodes:
  emg:      {type: lsl_in, name: EMG}
  band:     {type: highpass, in: emg, cutoff: 20, order: 4}    # removes offset and movement
  mains:    {type: notch, in: band, frequency: $mains}
  rect:     {type: abs, in: mains}
  envelope: {type: lowpass, in: rect, cutoff: $smoothing, order: 2}
  out:      {type: lsl_out, in: envelope, name: Envelope}
