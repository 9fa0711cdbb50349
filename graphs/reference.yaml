# The reference chain: 16 sEMG channels at 2000 Hz to three force channels, from LSL to LSL.
tick: 1000
nodes:
  emg:      {type: lsl_in, name: EMG, rate: 2000, channels: 16}
  band:     {type: bandpass, in: emg, low: 20, high: 500, order: 4}
  mains:    {type: notch, in: band, frequency: 60, harmonics: 8, width: 4, order: 4}
  rect:     {type: abs, in: mains}
  envelope: {type: lowpass, in: rect, cutoff: 5, order: 2}
  force:
    type: affine
    in: envelope
    channels: [x, y, z]
    # A row per output. These only suit a ring of electrodes roughly; `emg_force` fits a real model.
    weights:
      - [1, 0.92, 0.71, 0.38, 0, -0.38, -0.71, -0.92, -1, -0.92, -0.71, -0.38, 0, 0.38, 0.71, 0.92]
      - [0, 0.38, 0.71, 0.92, 1, 0.92, 0.71, 0.38, 0, -0.38, -0.71, -0.92, -1, -0.92, -0.71, -0.38]
      - [1, 0.71, 0, -0.71, -1, -0.71, 0, 0.71, 1, 0.71, 0, -0.71, -1, -0.71, 0, 0.71]
    offset: [0, 0, 0]
  out:      {type: lsl_out, in: force, name: Force}
