"""Sizes past which input is refused at once. All are well above real use; docs/limits.md lists them."""

MAX_SECONDS = 6 * 3600
MAX_CHANNELS = 32
MAX_RATE = 768_000
MAX_NOTES = 500_000
MAX_VOICES = 8
MAX_BARS = 100_000
MAX_AUDIO_BYTES = 32 * 2**30
MAX_SCORE_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_TEXT_BYTES = 128 * 2**20
MAX_YAML_DEPTH = 32
MAX_ALIAS_NODES = 100_000
