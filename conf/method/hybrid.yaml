# social for as long as the damage calls for, then a bounded AR model.
defaults:
  - social
  - _self_

_target_: wavemend.methods.hybrid.Hybrid
light_share: 0.04 # of the samples near clipping; up to this, social runs only briefly
rounds: 5         # of the AR model, at most; 0 leaves it out
