# Raw sEMG to a muscle network, with the filters and band of Oliver and Atashzar (2024).
# biopi_estimate and biopi_assist share it, so a model meets the features that it was fitted on.
inputs: [emg]
outputs: {edges: edges, clean: mains}
constants:
  mains: 60        # Hz
  window: 1        # seconds
  step: 0.08       # five hops of a 64-point segment at 2000 Hz, so that windows share all their segments
nodes:
  band:  {type: bandpass, in: emg, low: 20, high: 500, order: 4}
  mains: {type: notch, in: band, frequency: $mains, harmonics: 8, width: 4, order: 4}
  edges: {type: coherence, in: mains, window: $window, step: $step, band: [20, 50]}
