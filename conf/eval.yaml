defaults:
  - _self_
  - data: demo
  - task: null  # the first kind of damage that every method handles
  - method: auto
  # Where a method needs other settings than those below.
  - optional recipe/method: ${method}
  - logger: wandb  # csv turns W&B off
  - experiment: null

# Several in place of `method`. An entry is a name, or a mapping with an optional `label` and one of
# {method: NAME, OPTION: VALUE}, {_target_: module.Class, ARGUMENT: VALUE} and {outputs: FOLDER}.
methods: null
# A method to compare with, or null. Beside a single method, auto is lpc, or spline for clipping.
baseline: auto
checkpoint: null  # for diffusion; null is a shipped model

items: 8          # excerpts of the test split
seconds: 4.1765   # the length of each
gap_ms: 50        # or a list
gaps: 4           # in each excerpt
seed: 0

# Unless you name them, the table shows only one of the SNRs.
# There are also peaq, fad, fad_whisper and fd_mel; and for speech, pesq and wer.
metrics: [snr, snr_missing, snr_gain, gap_sdr, lsd, mos]
whisper:          # for fad_whisper and wer
  model: openai/whisper-base  # a name on the Hugging Face hub, or a folder
vggish:           # for fad
  weights: null
  download: false
keep_audio: 2     # the first items, for the report and for listening tests

export: null         # a folder: write the damaged inputs there, and score nothing
export_context: 2.0  # seconds on each side of an exported excerpt

resume: null      # the folder of an interrupted run
device: auto
devices: 1        # processes on each node
nodes: 1
