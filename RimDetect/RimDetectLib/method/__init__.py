"""The steps from phase to a probability of a rim, a file each."""
