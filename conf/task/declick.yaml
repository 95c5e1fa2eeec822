# Decaying clicks of 0.05 to 3 ms, added to the music. The method is told where they are.
_target_: wavemend.evaluation.bursts.Declick
level_db: 0.0  # the median click's amplitude, relative to the excerpt's RMS
per_second: 20.0
