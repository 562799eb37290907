name: lgl
