# Hand force on one to three axes from raw FMG, from LSL to LSL (Zakia, 2022).
#
#   myotick fit fmg_force --train square.xdf                           # recordings of fmg_collect
#   myotick fit fmg_force --train old/*.xdf --save-library lab.npz     # once
#   myotick fit fmg_force --train today.xdf --library lab.npz          # each time the bands go on
#   myotick run fmg_force
#
# fmg_stage and fmg_arm steer a robot with the model. For files with no markers, --set force.markers=null.
tick: 1000
constants:
  estimator: svr   # or krr, grnn, msvr, nystroem, longterm, cnn, cnn34, dcgan
  model: fmg_force.npz
nodes:
  fmg:     {type: lsl_in, name: FMG}
  force:   {type: regress, in: fmg, target: cell, markers: markers, estimator: $estimator, scale: minmax, model: $model}
  out:     {type: lsl_out, in: force, name: Force}

  # Only `myotick fit` needs these.
  cell:    {type: lsl_in, name: LoadCell}
  markers: {type: lsl_in, name: Markers, text: true}
