# Evenly spaced dips in level, which the method is told. For method=lift.
_target_: wavemend.evaluation.alterations.Dimmed
depth_db: 15.0  # in the bass; half of the dips take more from the treble
gap_ms: ${gap_ms}
gaps: ${gaps}
