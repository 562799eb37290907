name: nodewise
