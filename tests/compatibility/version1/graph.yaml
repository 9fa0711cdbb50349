version: 1
tick: 100
constants: {cutoff: 10}
nodes:
  emg:    {type: file, path: emg.csv}
  smooth: {type: lowpass, in: emg, cutoff: $cutoff, order: 2}
  label:  {type: affine, in: smooth, weights: [[2, -1]], offset: 3}
  force:  {type: regress, in: smooth, target: label, estimator: linear, model: model.npz}
