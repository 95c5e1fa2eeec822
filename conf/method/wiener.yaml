_target_: wavemend.methods.wiener.method.Wiener
order: 1024  # at 44.1 kHz; it scales with the rate
rounds: 3  # the first interpolates, and the last has the full order
use_twin: true  # whether the other channel of a pair may help
