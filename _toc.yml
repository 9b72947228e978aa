format: jb-book
root: book/index
parts:
  - caption: The method
    numbered: 1
    chapters:
      - file: book/01_coherent_states
      - file: book/02_propagator
      - file: book/03_initial_value_representation
      - file: book/04_filters
  - caption: The paper's results
    numbered: 1
    chapters:
      - file: book/05_triple_well
      - file: book/06_collapse_and_revival
      - file: book/07_three_modes
  - caption: Using it
    numbered: 1
    chapters:
      - file: book/08_when_to_trust_it
      - file: book/09_beyond_exact
      - file: book/10_your_own_model
      - file: book/11_a_real_experiment
  - caption: The paper's two closing claims
    numbered: 1
    chapters:
      - file: book/12_oscillators
      - file: book/13_many_wells
  - caption: Reference
    chapters:
      - file: book/reference/recipe
      - file: book/reference/prefactor
      - file: book/reference/glossary
      - file: book/reference/paper
      - file: book/reference/bibliography
  - caption: The library's manual
    chapters:
      - file: book/reference/api
      - file: book/reference/conventions
      - file: book/reference/calculations
      - file: book/reference/drives
      - file: book/reference/errors
      - file: book/reference/trust
      - file: book/reference/machines
      - file: book/reference/performance
  - caption: Inside the library
    chapters:
      - file: book/reference/numerics
      - file: book/reference/sums
      - file: book/reference/saddles
      - file: book/reference/exact
      - file: book/reference/comoving
      - file: book/reference/live_figure
