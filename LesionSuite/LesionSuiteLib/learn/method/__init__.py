"""Training the lesion network. Cutting patches and training need PyTorch, which is an optional extra.

The shipped model and yours come from the same training loop. `learn` trains once without each of three groups
of patients, and then once on all. Each patient is scored by the network that did without them, and those
answers also calibrate the model. The earlier calibration counts as three more patients.

Each step takes 16 patches of 64 by 64 mm. Half lie on a lesion, with small lesions favoured, and most others
on bright normal tissue. The loss is cross-entropy plus each patch's Dice, and the optimiser is Muon. Some of
the patches come from simulated variations of the scans:

- the lesions painted out, or their contrast changed;
- other patients' lesions set into the normal tissue; a lesion of up to 100 mL, perhaps with a dark centre; or
  diffuse disease of up to 300 mL;
- what is bright and normal: the ventricles' lining and caps, bands behind them, haze, and dura.

Every patch also gets another pose, size, contrast, shading, sharpness and noise, and some get ghosts. A 1 mm
scan is cut in any plane, and into slices of up to 7 mm. Half of the patches have no T1, and a tenth no atlas.

`./run fit network` makes the shipped model within an hour on two cores. It trains from nothing with half of
the patches simulated, and then tunes as `learn` does, with 15%. Tuning costs accuracy at other hospitals, so
the weights are the mean of those before and after it. It adds 27 more experts' masks to take lesions from,
and four simulated heads.
"""
