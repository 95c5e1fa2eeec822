_target_: wavemend.methods.lift.Lift
context_s: 1.0  # on each side: what shows how much the level moves by itself
bands: 10       # each gets a depth of its own
most_db: 40.0   # the greatest lift
