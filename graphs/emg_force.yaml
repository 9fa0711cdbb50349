# Grip force from forearm sEMG: fit it on recordings, then run it.
#
#   myotick fit emg_force --train 07.csv 08.csv --test 09.csv
#   myotick run emg_force --input data=09.csv --save force=force.csv
#
# As it stands it reads the tables of the GrippingForcePrediction set: the eight channels of a Myo, emg0 to
# emg7, and a force sensor's Fz, with no time column. For other tables, --set the constants below.
tick: 1000

constants:
  rate: 243             # Hz, for a file that has no times
  emg_channels: emg*
  force_channels: Fz
  garbled: 9999         # larger labels are two readings run together

nodes:
  data:     {type: file, rate: $rate}

  # Features: the mean of |EMG| over 200 ms, about 24 times a second.
  emg:      {type: select, in: data, channels: $emg_channels}
  features: {type: mav, in: emg, window: 0.2, step: 0.04}

  # Labels, needed only to fit: garbled readings are dropped, and a 25-row median takes out the rest.
  measured: {type: select, in: data, channels: $force_channels}
  valid:    {type: mask, in: measured, high: $garbled}
  label:    {type: moving_median, in: valid, window: 0.103, ignore_missing: true}

  force:
    type: regress
    in: features
    target: label
    target_delay: 0.0494  # the median lags by half its window, 12 rows
    estimator: svr
    model: emg_force.npz
