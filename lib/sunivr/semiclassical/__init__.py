"""The methods that follow classical trajectories: the paper's IVR and its relatives."""
