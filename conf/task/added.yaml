# Evenly spaced sounds on top of the recording, which the method is told. For method=subtract.
_target_: wavemend.evaluation.alterations.Added
sound: any  # tone, burst, thump, or any of them at random
level_db: 0.0  # the sound's RMS, relative to the excerpt's
gap_ms: ${gap_ms}
gaps: ${gaps}
