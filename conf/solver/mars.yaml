name: mars
