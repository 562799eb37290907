name: scio
