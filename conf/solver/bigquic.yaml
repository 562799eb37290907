name: bigquic
