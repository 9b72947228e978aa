"""The dependence of a Hamiltonian on time: envelopes, their schedule and the splittings."""
