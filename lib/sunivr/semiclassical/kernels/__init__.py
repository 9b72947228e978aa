"""The compiled equations of motion and their integrator."""
