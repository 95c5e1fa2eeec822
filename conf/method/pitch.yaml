_target_: wavemend.methods.pitch.Pitch
lowest_hz: 57.0
highest_hz: 400.0
fade_ms: 150.0  # from the nearer edge, to 1/e of the level
