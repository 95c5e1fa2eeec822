# The music and speech of scripts/prepare_corpus.py, on which the shipped networks train.
_target_: wavemend.data.prepared.Prepared
root: data/corpus
kinds: [music, speech]  # there is also percussion
