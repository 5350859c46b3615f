"""The compiled kernels and the chains that they advance.

All of the engine uses these terms:

- A *replicate* is one independent chain, and a *block* is a set of replicates that are simulated together.
- A *vector* is 512 bits on which the processor works at once: eight 64-bit *words*, or eight doubles.
- A *lane* is one replicate's share of a vector: a bit for a spin, or a double for a colour or a real value. Eight
  replicates that share a vector of doubles are a *group*. An array's axis "lane" runs over replicates.
- A *pass* updates every site once, and a sweep of a fixed scan is one or more passes.
- A *frame* is the state of a block after a pass, or after a set number of updates of a random scan. Frames are numbered
  from 0, which is the start.
- The *ring* is the circular buffer of the latest frames: frame t is at index t modulo the ring's length.
- A *colour* is a state of a discrete site, numbered from 0. Spin up is colour 0, and spin down is colour 1.

A shape is written by the names of its axes. "(ring, site) vectors" has one more axis, for the eight words of a vector,
and "(pass × site)" is flattened. Arrays of vectors are contiguous, and kernels do not check bounds.
"""
