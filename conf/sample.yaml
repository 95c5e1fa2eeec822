defaults:
  - _self_
  - task: null  # the first kind of damage that the method handles
  - method: diffusion
  # Where a method needs other settings than those below.
  - optional recipe/method: ${method}

input: null       # an audio file; null is a generated piece
start: null       # of the excerpt, in seconds; null takes the middle
seconds: 4.1765
gap_ms: 200
gaps: 1
checkpoint: null  # null is a shipped model
seed: 0
device: auto
