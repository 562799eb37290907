name: equals
