"""ddgpu's benchmarks. Each command says what it measures under `--help`."""
