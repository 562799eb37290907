# @package _global_
defaults:
  - override /selection: cv

name: mars_accuracy
description: "MARS, Table 2: accuracy on Models 1-5 with five-fold cross-validation"
replicates: ${scale:2,3,100}
data:
  p: ${scale:60,1000,1000}
  n: ${scale:200,400,400}
  ddof: 1
cases:
  model1: {}
  model2: {}
  model3: {}
  model4: {}
  model5: {}
solvers:
  dtrace: {}
  mars: {stop: paper}
# Steps of 0.01 around the cross-validated values, which lie near 0.14.
grid:
  start: 0.2
  stop: ${scale:0.05,0.11,0.11}
  count: ${scale:16,10,10}
tables:
  table2:
    title: Accuracy at the cross-validated lambda (MARS, Table 2)
    selected: true
    rows: [data, solver]
    values: [lambda, frobenius, spectral, infinity, tp, tn, nonzeros, nonzeros_large]
