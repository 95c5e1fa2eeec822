_target_: wavemend.methods.wiener.method.Wiener
order: 768  # at 44.1 kHz; it scales with the rate
rounds: 3  # the first interpolates, the last has the full order, and dull clicks get no others
use_twin: true  # whether the other channel of a pair may help
