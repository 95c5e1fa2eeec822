_target_: wavemend.methods.subtract.Subtract
context_s: 2.0  # on each side: what shows how the recording itself sounds
# Which kinds of sound to look for.
tones: true
thumps: true
bursts: true
